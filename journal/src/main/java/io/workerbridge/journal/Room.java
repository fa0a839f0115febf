package io.workerbridge.journal;

import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** Reckons how much more the journal can take, and reports that. Only the keeper's thread reckons. */
final class Room {
    private static final long DISK_FLOOR_BYTES = 64 << 10;

    private final JournalFiles files;
    private final Segments segments;
    private final long maxBytes;
    private final long stateBytes;
    private final Streak failedWrites = new Streak();
    private @Nullable String writeError;
    private volatile Report report;

    /**
     * The last reckoning.
     *
     * @param capacityBytes what the journal takes and may take; a failure that may yet pass does not lower it
     * @param fullAt the count of appended bytes at which no room is left
     * @param acknowledged the acknowledged sequence that it went by
     * @param shortage what to tell someone who is refused
     */
    record Report(
            Budget budget,
            long usedBytes,
            long capacityBytes,
            long fullAt,
            long acknowledged,
            boolean low,
            String shortage) {}

    Room(JournalFiles files, Segments segments, long maxBytes) throws IOException {
        this.files = files;
        this.segments = segments;
        this.maxBytes = maxBytes;
        stateBytes = files.stateBytes();
        report = new Report(Budget.of(maxBytes), 0, maxBytes, 0, 0, false, "");
    }

    Report report() {
        return report;
    }

    Budget budget() throws IOException {
        return Budget.of(usedBytes() + headroom());
    }

    /** A write that fails means no room, whatever the disk says that it has: a quota does that. */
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
    long headroom() throws IOException {
        return Math.max(
                0, Math.min(maxBytes - usedBytes(), files.disk.usableBytes(files.directory()) - DISK_FLOOR_BYTES));
    }

    /** How much more can be appended before anything must be deleted. */
    long bytes() throws IOException {
        return (canGrow() ? headroom() : 0) + segments.preparedRoom();
    }

    void publish(Budget budget, long acknowledged) throws IOException {
        long appended = segments.appendedBytes();
        long used = usedBytes();
        long headroom = headroom();
        long room = bytes();
        String shortage;
        if (writeError != null) {
            shortage = "the journal cannot grow (" + writeError + ")";
        } else if (headroom < maxBytes - used) {
            shortage = "the journal's disk is full";
        } else {
            shortage = "the journal is full: unacknowledged results fill its limit of " + maxBytes + " bytes";
        }
        report = new Report(
                budget,
                used,
                used + (canGrow() || !failedWrites.hasLasted() ? headroom : 0),
                appended + room,
                acknowledged,
                room <= budget.reserveBytes(),
                shortage);
    }

    private long usedBytes() {
        return stateBytes + segments.bytes();
    }
}
