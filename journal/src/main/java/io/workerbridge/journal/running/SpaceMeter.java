package io.workerbridge.journal.running;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.RetryTimer;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** Measures how much more the journal can take, for the housekeeper. */
final class SpaceMeter {
    private static final long DISK_FLOOR_BYTES = 64 << 10;
    /** Another program may fill the disk for this long before the journal counts on having less. */
    private static final long PEAK_LASTS_NS = MINUTES.toNanos(10);
    /** Failed writes that are closer together than this have one cause, though others succeeded in between. */
    private static final long LONGEST_GAP_NS = SECONDS.toNanos(10);

    private final Context context;
    private final Deleter deleter;
    private final long maxBytes;
    private final long stateBytes;
    private @Nullable IOException writeFailure;
    private long firstFailedNs;
    private long lastFailedNs;
    private long peakCapacityBytes;
    private long peakAtNs;

    SpaceMeter(Context context, Deleter deleter) throws IOException {
        this.context = context;
        this.deleter = deleter;
        maxBytes = context.config().maxBytes();
        stateBytes = context.files().stateBytes();
        lastFailedNs = context.nanoClock().getAsLong() - 2 * LONGEST_GAP_NS;
    }

    /** While a write fails the journal cannot grow, whatever the disk says that it has: a quota does that. */
    void onWrite(@Nullable IOException failure, long nowNs) {
        writeFailure = failure;
        if (failure != null) {
            firstFailedNs = nowNs - lastFailedNs > LONGEST_GAP_NS ? nowNs : firstFailedNs;
            lastFailedNs = nowNs;
        }
    }

    boolean isWriteFailing() {
        return writeFailure != null;
    }

    /** The other threads go on meanwhile. The figures are read in an order that can only understate what is free. */
    SpaceReport measure(long nowNs) throws IOException {
        long appended = context.progress().appendedBytes.get();
        long acknowledged = context.progress().acknowledged.get();
        Segment spare = context.segments().spare;
        long prepared = context.segments().preparedBytes();
        long deleting = deleter.pendingBytes();
        long used = stateBytes + deleting + (spare == null ? 0 : spare.bytes());
        long deletable = 0;
        for (Segment segment : context.segments()) {
            used += segment.bytes();
            deletable += segment.lastSequence <= acknowledged ? segment.bytes() : 0;
        }
        JournalFiles files = context.files();
        long usable = files.disk().usableBytes(files.directory()) - DISK_FLOOR_BYTES;
        long growth = Math.max(0, Math.min(maxBytes - used, usable));
        followPeak(used, growth, nowNs);
        return new SpaceReport(
                SpaceReport.Budget.of(used + growth),
                appended,
                acknowledged,
                used,
                growth,
                prepared + (writeFailure == null ? Math.max(0, growth - OpenSegment.EMPTY_DISK_BYTES) : 0),
                deleter.isFailing() ? 0 : deleting,
                deletable,
                peakCapacityBytes,
                writeFailure == null || Disk.isLackOfSpace(writeFailure),
                shortage(growth < maxBytes - used));
    }

    private void followPeak(long used, long growth, long nowNs) {
        boolean hasQuota = writeFailure != null && growth > 0 && lastFailedNs - firstFailedNs >= RetryTimer.LIMIT_NS;
        long capacity = used + (hasQuota ? 0 : growth);
        if (capacity >= peakCapacityBytes || hasQuota || nowNs - peakAtNs > PEAK_LASTS_NS) {
            peakCapacityBytes = capacity;
            peakAtNs = nowNs;
        }
    }

    private String shortage(boolean isDiskTheLimit) {
        if (writeFailure != null) {
            return "the journal cannot grow (" + JournalErrors.describe(writeFailure) + ")";
        }
        return isDiskTheLimit
                ? "the journal's disk is full"
                : "the journal is full: unacknowledged results fill its limit of " + maxBytes + " bytes";
    }
}
