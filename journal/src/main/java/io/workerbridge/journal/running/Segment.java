package io.workerbridge.journal.running;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.recovery.Recovery;
import java.util.concurrent.atomic.AtomicLong;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** One file of entries. Its lock guards only who may use it, and is never held during a call to the disk. */
final class Segment {
    /** The last sequence of a segment that is still being appended to. */
    static final long OPEN_ENDED = Long.MAX_VALUE;

    final SegmentFile file;

    // The appender writes these. The times are on the context's clock.
    volatile long firstSequence;
    volatile long lastSequence = OPEN_ENDED;
    volatile long begunNs;
    volatile long sealedNs;

    // The housekeeper writes these.
    /** Present from creation until the segment is sealed and no tailer is in it. */
    volatile @Nullable OpenSegment open;
    /** Where its entries end, once it is closed. The file may be longer, with a hole, if others have opened it. */
    volatile long end;
    /** Whether someone else has deleted it. */
    boolean isMissing;
    /** Which file the monitor first found under its name, once it was closed. */
    @Nullable
    Object fileKey;

    private int tailers;
    private boolean isRetired;
    /** The descriptor that wrote it. An fsync on a new one might not report an earlier write error. */
    private @Nullable DiskFile unsynced;

    Segment(Recovery.Found found, long nowNs) {
        file = found.file();
        firstSequence = found.sequences().first();
        lastSequence = found.sequences().last();
        end = found.end();
        sealedNs = nowNs - found.ageNs();
    }

    Segment(SegmentFile file, OpenSegment open, boolean willBeSynced) {
        this.file = file;
        this.open = open;
        unsynced = willBeSynced ? open.file.share() : null;
    }

    OpenSegment open() {
        return requireNonNull(open);
    }

    /** The disk that it takes. */
    long bytes() {
        OpenSegment now = open;
        return isMissing
                ? 0
                : (now == null ? end + Framing.WORD : now.prepared()) + JournalFiles.SEGMENT_OVERHEAD_BYTES;
    }

    /** Keeps it for a tailer, or returns false if retention has taken it. */
    synchronized boolean enter() {
        tailers += isRetired ? 0 : 1;
        return !isRetired;
    }

    synchronized void leave() {
        tailers--;
    }

    /** Gives up its open file, for the caller to close, if it is sealed and no tailer is in it. */
    synchronized @Nullable OpenSegment detach() {
        OpenSegment detached = lastSequence == OPEN_ENDED || tailers > 0 ? null : open;
        if (detached != null) {
            end = Framing.align(detached.position());
            open = null;
        }
        return detached;
    }

    /** Lets no more tailers in and moves the first sequence past it, or returns false if it is still in use. */
    synchronized boolean retire(AtomicLong firstKept) {
        isRetired = open == null && tailers == 0;
        firstKept.accumulateAndGet(isRetired ? lastSequence + 1 : 0, Math::max);
        return isRetired;
    }

    /** The descriptor that wrote it, for the caller to fsync and close, or null if it is no longer kept. */
    synchronized @Nullable DiskFile shareDescriptor() {
        return unsynced == null ? null : unsynced.share();
    }

    void releaseDescriptor() {
        DiskFile released;
        synchronized (this) {
            released = unsynced;
            unsynced = null;
        }
        CloseHelper.close(released);
    }
}
