package io.workerbridge.journal.catalog;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.queue.OpenSegment;
import org.jspecify.annotations.Nullable;

/**
 * One file of entries, as the running journal knows it. Its times are on {@link System#nanoTime}, which never steps.
 */
public final class Segment {
    /** The last sequence of a segment that is still being appended to. */
    public static final long OPEN_ENDED = Long.MAX_VALUE;

    private final SegmentFile file;
    volatile long firstSequence;
    volatile long lastSequence = OPEN_ENDED;
    volatile long begunNs;
    volatile long sealedNs;

    /** Present from creation until the segment is sealed and no tailer is in it. */
    volatile @Nullable OpenSegment open;

    // These are written under the catalog's lock.
    volatile long end;
    volatile boolean isMissing;
    int tailers;

    /**
     * The descriptor that wrote it, kept until it is synced. An fsync on a new descriptor might not report an earlier
     * write error.
     */
    @Nullable
    DiskFile unsynced;

    /** Which file the monitor first found under its name, once it was closed. */
    @Nullable
    Object fileKey;

    /** One that an earlier run wrote. */
    public Segment(SegmentFile file, SequenceRange sequences, long end, long sealedNs) {
        this.file = file;
        firstSequence = sequences.first();
        lastSequence = sequences.last();
        this.end = end;
        this.sealedNs = sealedNs;
    }

    Segment(SegmentFile file, OpenSegment open) {
        this.file = file;
        this.open = open;
    }

    public SegmentFile file() {
        return file;
    }

    public long firstSequence() {
        return firstSequence;
    }

    public long lastSequence() {
        return lastSequence;
    }

    public long begunNs() {
        return begunNs;
    }

    public long sealedNs() {
        return sealedNs;
    }

    /** Null once it is closed. */
    public @Nullable OpenSegment openOrNull() {
        return open;
    }

    public OpenSegment open() {
        return requireNonNull(open);
    }

    /** Where its entries end, once it is closed. The file may be longer, with a hole, if others have opened it. */
    public long end() {
        return end;
    }

    /** Whether someone else has deleted it. */
    public boolean isMissing() {
        return isMissing;
    }

    /** The disk that it takes. */
    long bytes() {
        OpenSegment now = open;
        return isMissing
                ? 0
                : (now == null ? end + Framing.WORD : now.prepared()) + JournalFiles.SEGMENT_OVERHEAD_BYTES;
    }
}
