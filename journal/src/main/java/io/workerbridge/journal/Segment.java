package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import org.jspecify.annotations.Nullable;

/** One file of entries, as the running journal knows it. */
final class Segment {
    /** The last sequence of a segment that is still being appended to. */
    static final long OPEN_ENDED = Long.MAX_VALUE;

    final long number;
    volatile long firstSequence;
    volatile long lastSequence = OPEN_ENDED;
    volatile long firstTimeNs;
    volatile long lastTimeNs;

    /** Present from creation until the segment is sealed and no tailer is in it. */
    volatile @Nullable SegmentWriter writer;

    /** The disk that it takes once the writer has gone. */
    long closedBytes;

    /** The tailers in it. Guarded by {@link Segments}. */
    int tailers;

    Segment(long number) {
        this.number = number;
    }

    SegmentWriter openWriter() {
        return requireNonNull(writer);
    }

    long bytes() {
        SegmentWriter open = writer;
        return open == null ? closedBytes : open.prepared() + Budget.SEGMENT_OVERHEAD_BYTES;
    }
}
