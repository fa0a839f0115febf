package io.workerbridge.journal.running;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.directory.QueueMetadata;
import java.io.IOException;
import java.util.Iterator;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;

/**
 * Chooses, for the housekeeper, which segments are sealed, closed and deleted.
 *
 * @param sealLive asks the appender to seal the live segment, if it can do so at once
 */
record Retention(Context context, Consumer<Segment> deleter, BooleanSupplier sealLive) {
    private static final long SHORTEST_SEGMENT_NS = SECONDS.toNanos(1);

    /** Unmaps the sealed segments that no tailer is in, and frees their unused ends. */
    void closeSealed() {
        for (Segment segment : context.segments()) {
            try (OpenSegment open = segment.open == null ? null : segment.detach()) {
                if (open != null) {
                    open.trim();
                }
            } catch (IOException e) {
                JournalErrors.LOG.warn(
                        "cannot free the unused end of {}: {}", segment.file.path(), JournalErrors.describe(e));
            }
        }
    }

    /** Gives up the acknowledged segments that are too old, and more until so many bytes are freed. Counts them. */
    int reclaim(long wantedBytes, long nowNs) {
        long retentionNs = NANOSECONDS.convert(context.config().retention());
        Progress progress = context.progress();
        int count = 0;
        long wanted = wantedBytes;
        for (Iterator<Segment> each = context.segments().iterator(); each.hasNext(); count++) {
            Segment oldest = each.next();
            boolean isDue = wanted > 0 || oldest.isMissing || nowNs - oldest.sealedNs >= retentionNs;
            if (oldest.lastSequence > progress.acknowledged.get()
                    || !isDue
                    || !oldest.retire(progress.first)
                    || !publishFirstCycleAfter(oldest)) {
                break;
            }
            each.remove();
            wanted -= oldest.bytes();
            deleter.accept(oldest);
        }
        return count;
    }

    /** Seals the live segment if it is old, or if nothing else is left to delete. Returns whether it did. */
    boolean sealIfDue(boolean isShort, long nowNs) {
        Segment live = context.segments().live;
        if (live == null) {
            return false;
        }
        long retentionNs = NANOSECONDS.convert(context.config().retention());
        boolean isOld = nowNs - live.begunNs > Math.max(retentionNs / 4, SHORTEST_SEGMENT_NS);
        return (isOld || (isShort && context.progress().isAllAcknowledged())) && sealLive.getAsBoolean();
    }

    /** A new Chronicle tailer that is sent to a missing file never recovers, so this comes before the deletion. */
    private boolean publishFirstCycleAfter(Segment oldest) {
        try {
            Segment next = context.segments().firstInQueueWithout(oldest.file);
            OpenSegment open = next == null ? null : next.open;
            if (open != null) {
                open.reveal();
            }
            QueueMetadata.publishFirstCycle(context.files(), next == null ? null : next.file);
            return true;
        } catch (IOException e) {
            return false;
        }
    }
}
