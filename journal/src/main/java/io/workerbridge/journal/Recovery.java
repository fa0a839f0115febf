package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.support.Log;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * A journal as the last run left it, checked and made ready for the next.
 *
 * @param lastSequence the last sequence that stays used
 * @param lastStoredSequence the last sequence that can be read, which is lower if the end was damaged
 * @param nextSegment a number that no segment has had
 */
record Recovery(
        Identity identity,
        Position position,
        List<Segment> segments,
        long lastSequence,
        long lastStoredSequence,
        long nextSegment) {
    private static final Log LOG = Log.of(Journal.class);

    /** How much of what is acknowledged but unsynced is checked for a tear. It bounds the time to start. */
    private static final long ACKNOWLEDGED_BYTES_CHECKED = 512L << 20;

    /** Checks what is unacknowledged, cuts off a torn tail and begins a run. If it refuses, it has changed nothing. */
    static Recovery of(JournalFiles files, long nowNs) throws IOException {
        List<Long> numbers = files.segments();
        if (numbers.isEmpty() && Files.notExists(files.identity()) && isUnused(Position.read(files))) {
            Position.START.create(files);
            Identity.random().store(files);
            JournalFiles.force(Objects.requireNonNullElse(
                    files.directory().toAbsolutePath().getParent(), files.directory()));
        }
        try (JournalReader reader = JournalReader.open(files.directory())) {
            Position stored = reader.position();
            List<Segment> segments = survey(files, numbers, reader.identity().salt());
            Tail tail = new Tail(files, stored);
            tail.scan(reader, scanStart(segments, stored));
            segments.removeIf(segment -> segment.firstSequence > tail.lastStored);
            cut(files, numbers, segments, tail);

            long last = Math.max(tail.lastStored, Math.max(stored.synced(), stored.first() - 1));
            long end = last;
            for (int i = segments.size() - 1; i >= 0; i--) {
                segments.get(i).lastSequence = end;
                segments.get(i).closedBytes = files.bytesOf(segments.get(i).number);
                end = segments.get(i).firstSequence - 1;
            }
            long acknowledged = Math.min(stored.acknowledged(), last);
            Position position = new Position(
                    Math.max(stored.first(), Math.min(end, acknowledged) + 1), acknowledged, stored.synced());
            Identity identity =
                    reader.identity().withLost(List.of(), position.first()).withRun(nowNs / 1000, last + 1);
            identity.store(files);
            long nextSegment = numbers.isEmpty() ? 1 : numbers.get(numbers.size() - 1) + 1;
            return new Recovery(identity, position, segments, last, tail.lastStored, nextSegment);
        }
    }

    private static boolean isUnused(@Nullable Position position) {
        return position == null || position.equals(Position.START);
    }

    /** The segments that hold an entry, each with its first sequence. */
    private static List<Segment> survey(JournalFiles files, List<Long> numbers, long salt) throws IOException {
        List<Segment> segments = new ArrayList<>();
        try (Window window = new Window()) {
            Entry entry = new Entry(window, salt);
            for (long number : numbers) {
                try (SegmentScanner scanner = files.scan(number, entry)) {
                    if (scanner != null && scanner.next()) {
                        Segment segment = new Segment(number);
                        segment.firstSequence = entry.sequence();
                        segment.lastTimeNs =
                                Files.getLastModifiedTime(scanner.file()).to(NANOSECONDS);
                        segment.closedBytes = files.bytesOf(number);
                        segments.add(segment);
                    }
                }
            }
        }
        return segments;
    }

    /** The start of the oldest segment that has to be checked. The newest always is. */
    private static long scanStart(List<Segment> segments, Position stored) {
        long allowance = ACKNOWLEDGED_BYTES_CHECKED;
        for (int i = segments.size() - 1; i >= 0; i--) {
            long before = segments.get(i).firstSequence - 1;
            if (before <= stored.acknowledged()) {
                allowance -= segments.get(i).closedBytes;
                // The newest segment's first entry may be unfinished, so the one before it is checked too.
                if (before < stored.synced() || allowance < 0) {
                    return before + 1;
                }
            }
        }
        return 1;
    }

    /** Removes whatever follows the last entry, so that no later run can mistake it for one of its own. */
    private static void cut(JournalFiles files, List<Long> numbers, List<Segment> kept, Tail tail) throws IOException {
        Set<Long> keptNumbers = kept.stream().map(segment -> segment.number).collect(Collectors.toSet());
        for (long number : numbers) {
            if (!keptNumbers.contains(number)) {
                JournalFiles.deleteSegment(files.segment(number));
            }
        }
        if (tail.file != null) {
            JournalFiles.trim(tail.file, tail.end);
            if (tail.tear != null) {
                JournalFiles.force(tail.file);
            }
        }
        JournalFiles.force(files.directory());
    }

    /** Finds where the journal ends, and judges the damage on the way. */
    private static final class Tail implements Consumer<Damage> {
        private final JournalFiles files;
        private final Position stored;
        private long lastStored;
        private @Nullable Path file;
        private long end;
        private @Nullable Damage tear;

        Tail(JournalFiles files, Position stored) {
            this.files = files;
            this.stored = stored;
        }

        void scan(JournalReader reader, long from) {
            reader.seek(from);
            lastStored = Math.max(from, stored.first()) - 1;
            for (Entry entry = reader.next(this); entry != null && tear == null; entry = reader.next(this)) {
                lastStored = entry.sequence();
                file = reader.currentFile();
                end = entry.end();
            }
            if (tear != null) {
                SequenceRange cut = new SequenceRange(
                        tear.lost().first(), Math.max(tear.lost().last(), reader.lastSequence()));
                LOG.warn("cutting off a torn tail, as a power cut leaves, and with it {}: {}", cut, tear);
            }
        }

        @Override
        public void accept(Damage damage) {
            SequenceRange lost = damage.lost();
            long firstOwed = Math.max(lost.first(), stored.acknowledged() + 1);
            if (firstOwed <= Math.min(lost.last(), stored.synced())) {
                throw new JournalDamagedException(files.directory(), damage.toString());
            }
            // What was acknowledged is owed to nobody, so its loss is no reason to give up the entries behind it.
            if (lost.last() > Math.max(stored.synced(), stored.acknowledged())) {
                tear = tear == null ? damage : tear;
            } else {
                LOG.warn("the journal is damaged, but no unacknowledged result is lost: {}", damage);
            }
        }
    }
}
