package io.workerbridge.journal;

import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * A journal as the last run left it, checked and made ready for the next.
 *
 * @param lastSequence the last sequence that stays used
 * @param lastStoredSequence the last sequence that can be read, which is lower if the end was damaged
 * @param nextSegment a number that no segment has had
 * @param timeMark for the next segment
 */
record Recovery(
        Identity identity,
        Position position,
        List<Segment> segments,
        long lastSequence,
        long lastStoredSequence,
        long nextSegment,
        TimeMark timeMark) {
    /** How much of what is acknowledged but unsynced is checked for a tear. It bounds the time to start. */
    private static final long ACKNOWLEDGED_BYTES_CHECKED = 512L << 20;

    /** A segment that holds an entry, with what its ends say. */
    private record Found(
            Segment segment, long firstTimeNs, @Nullable TimeMark mark) {}

    /** Checks what is unacknowledged, cuts off a torn tail and begins a run. If it refuses, it has changed nothing. */
    static Recovery of(JournalFiles files, long nowNs) throws IOException {
        List<Long> numbers = files.segments();
        if (numbers.isEmpty() && !files.disk.exists(files.identity()) && isUnused(Position.read(files))) {
            create(files);
        }
        Identity before;
        Position stored;
        try (JournalReader reader = JournalReader.open(files)) {
            before = reader.identity();
            stored = reader.position();
        }
        List<Found> found = survey(files, numbers, before.salt());
        // A power cut can keep a deletion and lose the position that told of it.
        long oldest = found.isEmpty() ? Long.MAX_VALUE : found.get(0).segment.firstSequence;
        long first = Math.max(
                stored.first(),
                Math.min(
                                oldest - 1,
                                found.isEmpty()
                                        ? Math.min(stored.acknowledged(), stored.synced())
                                        : stored.acknowledged())
                        + 1);
        int start = scanStart(found, stored);
        long from = start == 0 ? first : Math.max(first, found.get(start).segment.firstSequence);
        TimeMark mark = start == 0 ? null : found.get(start).mark;
        Tail tail = Tail.scan(
                files,
                before,
                new Position(first, stored.acknowledged(), stored.synced()),
                mark != null ? mark : new TimeMark(from, Long.MIN_VALUE),
                from);

        found.removeIf(each -> each.segment.firstSequence > tail.lastStored());
        long last = Math.max(tail.lastStored(), Math.max(stored.synced(), first - 1));
        bound(found, last, tail, nowNs);
        cut(files, numbers, found, tail);

        long acknowledged = Math.min(stored.acknowledged(), last);
        Position position = new Position(
                found.isEmpty() ? Math.max(first, acknowledged + 1) : first, acknowledged, stored.synced());
        Identity identity = before.withLost(tail.holes(), position.first()).withRun(nowNs, last + 1);
        identity.store(files);
        long nextSegment = numbers.isEmpty() ? 1 : numbers.get(numbers.size() - 1) + 1;
        return new Recovery(
                identity,
                position,
                found.stream().map(Found::segment).toList(),
                last,
                tail.lastStored(),
                nextSegment,
                tail.timeMark());
    }

    private static boolean isUnused(@Nullable Position position) {
        return position == null || position.equals(Position.START);
    }

    /**
     * The directory's own name is forced before the identity is there, since only a start that finds none comes here.
     */
    private static void create(JournalFiles files) throws IOException {
        Position.START.create(files);
        for (Path parent = files.directory().toAbsolutePath().getParent();
                parent != null;
                parent = parent.getParent()) {
            try {
                if (Files.isWritable(parent)) {
                    files.disk.force(parent);
                }
            } catch (AccessDeniedException e) {
                // It may be written but not read, and there is no other way to force it.
            }
        }
        Identity.random().store(files);
    }

    private static List<Found> survey(JournalFiles files, List<Long> numbers, long salt) throws IOException {
        List<Found> found = new ArrayList<>();
        try (Window window = new Window()) {
            Entry entry = new Entry(window, salt);
            for (long number : numbers) {
                try (SegmentScanner scanner = files.scan(number, entry)) {
                    if (scanner != null && scanner.next()) {
                        Segment segment = new Segment(number);
                        segment.firstSequence = entry.sequence();
                        long timeNs = entry.timeNs();
                        TimeMark mark = scanner.timeMark();
                        segment.end = scanner.end();
                        found.add(new Found(segment, timeNs, mark));
                    }
                }
            }
        }
        return found;
    }

    /** The index of the oldest segment that has to be checked. The newest always is. */
    private static int scanStart(List<Found> found, Position stored) {
        long allowance = ACKNOWLEDGED_BYTES_CHECKED;
        for (int i = found.size() - 1; i > 0; i--) {
            long before = found.get(i).segment.firstSequence - 1;
            if (before <= stored.acknowledged()) {
                allowance -= found.get(i).segment.end;
                // The newest segment's first entry may be unfinished, so the one before it is checked too.
                if (before < stored.synced() || allowance < 0) {
                    return i;
                }
            }
        }
        return 0;
    }

    /** Gives each segment its last sequence and its age. One from the future, as after a step of the clock, is new. */
    private static void bound(List<Found> found, long last, Tail tail, long nowNs) {
        long end = last;
        long endNs = tail.lastTimeNs();
        for (int i = found.size() - 1; i >= 0; i--) {
            Found each = found.get(i);
            each.segment.lastSequence = end;
            each.segment.sealedNs = System.nanoTime() - Math.max(0, nowNs - Math.max(endNs, each.firstTimeNs));
            end = each.segment.firstSequence - 1;
            endNs = each.firstTimeNs;
        }
    }

    /** Removes whatever follows the last entry, so that no later run can mistake it for one of its own. */
    private static void cut(JournalFiles files, List<Long> numbers, List<Found> kept, Tail tail) throws IOException {
        Set<Long> keptNumbers = kept.stream().map(each -> each.segment.number).collect(Collectors.toSet());
        for (long number : numbers) {
            if (!keptNumbers.contains(number)) {
                files.deleteSegment(files.segment(number));
            }
        }
        for (Found each : kept) {
            Path entries = files.entries(each.segment.number);
            boolean isLast = tail.endsIn(entries);
            each.segment.end = isLast ? tail.end() : each.segment.end;
            long unsyncedFrom = tail.unsyncedFrom(each.segment);
            if (isLast) {
                try (DiskFile file = files.disk.openToWrite(entries)) {
                    JournalFiles.trim(file, each.segment.end);
                }
            }
            if (isLast || unsyncedFrom < each.segment.end) {
                Resync.ensure(files.disk, entries, Math.min(unsyncedFrom, each.segment.end), each.segment.end);
            }
        }
        files.disk.force(files.directory());
    }
}
