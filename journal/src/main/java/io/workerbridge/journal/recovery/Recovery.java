package io.workerbridge.journal.recovery;

import static java.util.Objects.requireNonNullElse;

import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.directory.SyncMarker;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.SegmentEnd;
import io.workerbridge.journal.format.TimeMark;
import io.workerbridge.journal.reader.JournalReader;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/**
 * A journal as the last run left it, checked and made ready for the next.
 *
 * @param lastSequence the last sequence that stays used
 * @param lastStoredSequence the last sequence that can be read, which is lower if the end was damaged
 * @param timeMark for the next segment
 */
public record Recovery(
        Identity identity,
        JournalPosition position,
        List<Found> segments,
        long lastSequence,
        long lastStoredSequence,
        TimeMark timeMark) {
    /** How much of what is acknowledged but unsynced is checked for a torn write. It bounds the time to start. */
    private static final long ACKNOWLEDGED_BYTES_CHECKED = 512L << 20;

    /**
     * A segment of an earlier run.
     *
     * @param end where its entries end
     * @param ageNs the age of its last entry
     */
    public record Found(SegmentFile file, SequenceRange sequences, long end, long ageNs) {}

    /** Checks what is unacknowledged, cuts off a torn tail and begins a run. If it refuses, it has changed nothing. */
    public static Recovery of(JournalFiles files, long nowNs) throws IOException {
        List<SegmentFile> listed = files.segments();
        if (listed.isEmpty()
                && !files.disk().exists(files.identity())
                && JournalPosition.START.equals(
                        requireNonNullElse(JournalPosition.read(files), JournalPosition.START))) {
            create(files);
        }
        Identity before;
        JournalPosition stored;
        try (JournalReader reader = JournalReader.open(files)) {
            before = reader.identity();
            stored = reader.position();
        }
        Inventory inventory = new Inventory(files, listed, before.salt());
        long first = firstSequence(inventory.segments, stored);
        RecoveryScan scan = scan(files, inventory.segments, before, stored.withFirst(first));
        inventory.dropAfter(scan.lastStored);

        long last = Math.max(scan.lastStored, Math.max(stored.synced(), first - 1));
        long acknowledged = Math.min(stored.acknowledged(), last);
        JournalPosition position = new JournalPosition(
                first, acknowledged, stored.synced(), Math.max(stored.nextSegment(), inventory.nextSegment));
        // This comes first, since it remembers the numbers of the segments that are about to be deleted.
        position.store(files);
        inventory.clearAwayTheRest();
        List<Found> segments = endSegments(files, inventory.segments, scan, last, nowNs);
        Identity identity = before.withLost(scan.holes, position.first()).withRun(nowNs, last + 1);
        identity.store(files);
        return new Recovery(identity, position, segments, last, scan.lastStored, scan.timeMark);
    }

    /** Syncs the parent directories before it writes the identity, since a start that finds one skips this. */
    private static void create(JournalFiles files) throws IOException {
        SyncMarker.remove(files);
        JournalPosition.START.store(files);
        for (Path parent = files.directory().toAbsolutePath().getParent();
                parent != null;
                parent = parent.getParent()) {
            try {
                if (Files.isWritable(parent)) {
                    files.disk().force(parent);
                }
            } catch (AccessDeniedException e) {
                // It may be written but not read, and there is no other way to sync it.
            }
        }
        Identity.random().store(files);
    }

    /** A power cut can keep the deletion of an acknowledged segment, and lose the position that recorded it. */
    private static long firstSequence(List<Inventory.Item> segments, JournalPosition stored) {
        long deletedUpTo = Math.min(
                stored.acknowledged(),
                segments.isEmpty() ? stored.synced() : segments.get(0).firstSequence() - 1);
        return Math.max(stored.first(), deletedUpTo + 1);
    }

    private static RecoveryScan scan(
            JournalFiles files, List<Inventory.Item> segments, Identity identity, JournalPosition stored) {
        int start = scanStart(segments, stored);
        long from = start == 0
                ? stored.first()
                : Math.max(stored.first(), segments.get(start).firstSequence());
        TimeMark mark = start == 0 ? null : segments.get(start).mark();
        return new RecoveryScan(
                files, identity, stored, mark != null ? mark : new TimeMark(from, Long.MIN_VALUE), from);
    }

    /** The index of the oldest segment that has to be checked. The newest always is. */
    private static int scanStart(List<Inventory.Item> segments, JournalPosition stored) {
        long allowance = ACKNOWLEDGED_BYTES_CHECKED;
        for (int i = segments.size() - 1; i > 0; i--) {
            long before = segments.get(i).firstSequence() - 1;
            if (before <= stored.acknowledged()) {
                allowance -= segments.get(i).end();
                // The newest segment's first entry may be unfinished, so the one before it is checked too.
                if (before < stored.synced() || allowance < 0) {
                    return i;
                }
            }
        }
        return 0;
    }

    /** Gives each segment its last sequence and its age. One from the future, as after a step of the clock, is new. */
    private static List<Found> endSegments(
            JournalFiles files, List<Inventory.Item> items, RecoveryScan scan, long last, long nowNs)
            throws IOException {
        List<Found> segments = new ArrayList<>();
        for (int i = 0; i < items.size(); i++) {
            Inventory.Item item = items.get(i);
            Inventory.Item next = i + 1 < items.size() ? items.get(i + 1) : null;
            SequenceRange sequences =
                    new SequenceRange(item.firstSequence(), next == null ? last : next.firstSequence() - 1);
            long lastTimeNs = Math.max(item.firstTimeNs(), next == null ? scan.lastTimeNs : lastTimeNsBefore(next));
            long end = endSegment(files.disk(), item, sequences.last(), scan);
            segments.add(new Found(item.file(), sequences, end, Math.max(0, nowNs - lastTimeNs)));
        }
        return segments;
    }

    /** An upper bound for the time of the entry that precedes a segment. */
    private static long lastTimeNsBefore(Inventory.Item segment) {
        TimeMark mark = segment.mark();
        return mark != null && mark.fromSequence() < segment.firstSequence()
                ? Math.min(mark.latestNs(), segment.firstTimeNs())
                : segment.firstTimeNs();
    }

    /**
     * Commits what is whole in an open document, removes whatever follows the journal's last entry, so that no later
     * run can mistake it for one of its own, and sees that it is all on the disk. Returns where the entries end.
     */
    private static long endSegment(Disk disk, Inventory.Item item, long lastSequence, RecoveryScan scan)
            throws IOException {
        Path path = item.file().path();
        boolean isLast = scan.endsIn(path);
        SegmentEnd cut = isLast ? scan.end : item.pendingCut();
        if (cut != null) {
            try (DiskFile file = disk.openToWrite(path)) {
                cut.applyTo(file);
            }
        }
        long end = cut != null ? cut.position() : item.end();
        long unsyncedFrom = scan.unsyncedFrom(path, lastSequence);
        if (cut != null || unsyncedFrom < end) {
            Resync.ensure(disk, path, Math.min(unsyncedFrom, end), end);
        }
        return end;
    }
}
