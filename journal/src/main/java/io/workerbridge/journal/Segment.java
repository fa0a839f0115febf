package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import org.jspecify.annotations.Nullable;

/** One file of entries, as the running journal knows it. Its ages are on {@link System#nanoTime}, which never steps. */
final class Segment {
    /** The last sequence of a segment that is still being appended to. */
    static final long OPEN_ENDED = Long.MAX_VALUE;

    final long number;
    volatile long firstSequence;
    volatile long lastSequence = OPEN_ENDED;
    volatile long begunNs;
    volatile long sealedNs;

    /** Present from creation until the segment is sealed and no tailer is in it. */
    volatile @Nullable SegmentWriter writer;

    /**
     * Where its entries end, once the writer has gone. The file may be longer, with a hole, if others have opened it.
     */
    long end;

    /** Someone else has deleted it. */
    boolean isGone;

    /** The descriptor that wrote it, until it is synced. A new one might not hear of a write that failed. */
    @Nullable
    DiskFile unsynced;

    /** The tailers in it. Guarded by {@link Segments}, as the three above are. */
    int tailers;

    Segment(long number) {
        this.number = number;
    }

    SegmentWriter openWriter() {
        return requireNonNull(writer);
    }

    /** The disk that it takes. */
    long bytes() {
        SegmentWriter open = writer;
        return isGone ? 0 : (open == null ? end + EntryFormat.WORD : open.prepared()) + Budget.SEGMENT_OVERHEAD_BYTES;
    }
}
