package io.workerbridge.journal.space;

import static java.util.concurrent.TimeUnit.MINUTES;

import io.workerbridge.journal.catalog.Catalog;
import io.workerbridge.journal.directory.JournalFiles;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** Works out, on the space thread, how much more the journal can take, and reports that to any thread. */
public final class FreeSpace {
    private static final long DISK_FLOOR_BYTES = 64 << 10;

    /** Another program may fill the disk for this long before the journal counts on having less. */
    private static final long PEAK_LASTS_NS = MINUTES.toNanos(10);

    private final JournalFiles files;
    private final Catalog catalog;
    private final long maxBytes;
    private final long stateBytes;
    private final FailurePeriod failedWrites = new FailurePeriod();
    private @Nullable String writeError;
    private long peakCapacityBytes;
    private long peakAtNs;
    private volatile Report report;

    /**
     * The figures as they were last worked out.
     *
     * @param capacityBytes what the journal takes and may take; a failure that may yet pass does not lower it
     * @param peakCapacityBytes the most that it has been lately
     * @param fullAt the count of appended bytes at which no space is left
     * @param deletableBytes what the acknowledged segments take, which retention will free when it is needed
     * @param acknowledged the acknowledged sequence that it went by
     * @param shortage what to tell someone who is refused
     */
    public record Report(
            Budget budget,
            long usedBytes,
            long capacityBytes,
            long peakCapacityBytes,
            long fullAt,
            long deletableBytes,
            long acknowledged,
            boolean low,
            String shortage) {}

    FreeSpace(JournalFiles files, Catalog catalog, long maxBytes) throws IOException {
        this.files = files;
        this.catalog = catalog;
        this.maxBytes = maxBytes;
        stateBytes = files.stateBytes();
        report = new Report(Budget.of(maxBytes), 0, maxBytes, maxBytes, 0, 0, 0, false, "");
    }

    Report report() {
        return report;
    }

    Budget budget() throws IOException {
        return Budget.of(usedBytes() + growthBytes());
    }

    /** A write that fails means no space, whatever the disk says that it has: a quota does that. */
    void onWrite(@Nullable String error) {
        writeError = error;
        if (error != null) {
            failedWrites.onFailure(System.nanoTime());
        }
    }

    boolean canGrow() {
        return writeError == null;
    }

    /** How much more disk the journal may take. */
    long growthBytes() throws IOException {
        return Math.max(
                0, Math.min(maxBytes - usedBytes(), files.disk().usableBytes(files.directory()) - DISK_FLOOR_BYTES));
    }

    /** How much more can be appended before anything must be deleted. */
    long bytes() throws IOException {
        return (canGrow() ? growthBytes() : 0) + catalog.preparedBytes();
    }

    void publish(Budget budget, long acknowledged) throws IOException {
        long appended = catalog.appendedBytes();
        long used = usedBytes();
        long growthBytes = growthBytes();
        long free = bytes();
        String shortage;
        if (writeError != null) {
            shortage = "the journal cannot grow (" + writeError + ")";
        } else if (growthBytes < maxBytes - used) {
            shortage = "the journal's disk is full";
        } else {
            shortage = "the journal is full: unacknowledged results fill its limit of " + maxBytes + " bytes";
        }
        boolean hasQuota = !canGrow() && failedWrites.hasLasted() && growthBytes > 0;
        long capacity = used + (hasQuota ? 0 : growthBytes);
        if (capacity >= peakCapacityBytes || hasQuota || System.nanoTime() - peakAtNs > PEAK_LASTS_NS) {
            peakCapacityBytes = capacity;
            peakAtNs = System.nanoTime();
        }
        report = new Report(
                budget,
                used,
                capacity,
                peakCapacityBytes,
                appended + free,
                catalog.bytesThrough(acknowledged),
                acknowledged,
                free <= budget.reserveBytes(),
                shortage);
    }

    private long usedBytes() {
        return stateBytes + catalog.bytes();
    }
}
