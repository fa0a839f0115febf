package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * Reads a journal's directory, for one thread. It creates and changes nothing, so it is safe beside a running writer
 * and works on a read-only copy. Every method throws {@link JournalException} if the files cannot be read.
 */
public final class JournalReader implements AutoCloseable {
    private final JournalFiles files;
    private final Entry entry;
    private Identity identity;
    private Position position;
    private @Nullable SegmentScanner current;
    private long currentNumber;
    private @Nullable SegmentScanner ahead;
    private long aheadNumber;
    private long expected;

    /** The segments as they were last listed. */
    private List<Long> numbers = List.of();

    private boolean endChecked;

    /** Where a look for the next entry went wrong, if it did. */
    private @Nullable Path suspectFile;

    private long suspectOffset;

    JournalReader(JournalFiles files, Identity identity, Position position) {
        this.files = files;
        this.identity = identity;
        this.position = position;
        entry = new Entry(new Window(), identity.salt());
        expected = position.first();
    }

    /** Opens a journal at its first entry. */
    public static JournalReader open(Path directory) {
        return open(new JournalFiles(directory));
    }

    static JournalReader open(JournalFiles files) {
        Path directory = files.directory();
        try {
            requireJournal(files);
            Identity identity = Identity.read(files);
            Position position = Position.read(files);
            if (identity == null || position == null) {
                Path file = identity == null ? files.identity() : files.position();
                throw new JournalDamagedException(directory, file + " is missing or unreadable");
            }
            return new JournalReader(files, identity, position);
        } catch (IOException e) {
            throw new JournalException("cannot read the journal in " + directory, e);
        }
    }

    static void requireJournal(JournalFiles files) throws IOException {
        Path directory = files.directory();
        if (!files.disk.exists(directory)) {
            throw new JournalException("there is no journal at " + directory + ": no such directory");
        }
        if (!files.disk.exists(files.identity())
                && !files.disk.exists(files.position())
                && files.segments().isEmpty()) {
            throw new JournalException(directory + " holds no journal; name the directory that the worker writes to");
        }
    }

    /** The journal's id. */
    public long id() {
        return identity.id();
    }

    /** The version of the journal's format. */
    public int formatVersion() {
        return StateFile.FORMAT_VERSION;
    }

    /** The runs, oldest first. A journal remembers a thousand. */
    public List<Run> runs() {
        return identity.runs();
    }

    /**
     * The sequences that a repair gave up, or that a power cut took once they were acknowledged. They are no longer
     * damage.
     */
    public List<SequenceRange> lost() {
        return identity.lost().stream().filter(range -> !range.isEmpty()).toList();
    }

    /** The oldest sequence that retention has left, which is one past the last if it has left none. */
    public long firstSequence() {
        return position.first();
    }

    /** The last acknowledged sequence, as stored when the reader opened or last reached the end. */
    public long acknowledgedSequence() {
        return position.acknowledged();
    }

    /** The last synced sequence, as stored when the reader opened or last reached the end. */
    public long syncedSequence() {
        return position.synced();
    }

    /** The last sequence now, or 0. It is found by bisection, and the last entry that was returned becomes invalid. */
    public long lastSequence() {
        return unchecked(() -> Math.max(survey().lastSequence(), Math.max(position.synced(), position.first() - 1)));
    }

    /** The bytes that the entries from a sequence on take. The last entry that was returned becomes invalid. */
    public long bytesFrom(long sequence) {
        return unchecked(() -> survey().bytesFrom(sequence));
    }

    /** The disk that the journal takes. */
    public long diskBytes() {
        return unchecked(() -> files.stateBytes() + survey().diskBytes());
    }

    /**
     * A sequence before which every entry is older than a time. It is found by bisection, whatever the clock has done.
     */
    public long firstSequenceSince(long timeNs) {
        return unchecked(() -> survey().firstSequenceSince(timeNs, position.first()));
    }

    /** Whether a writer has the journal open now. */
    public boolean isOpenForWriting() {
        return unchecked(() -> WriterLock.isHeld(files));
    }

    /** Moves, by bisection, to a sequence or the first after it that is stored. */
    public void seek(long sequence) {
        closeScanners();
        expected = Math.max(sequence, position.first());
        endChecked = false;
        try {
            Survey survey = survey();
            numbers = survey.numbers();
            long number = survey.segmentOf(expected);
            current = number == 0 ? null : files.scan(number, entry);
            if (current != null) {
                currentNumber = number;
                current.seek(expected);
            }
        } catch (IOException e) {
            throw unreadable(e);
        }
    }

    /**
     * The next whole entry, or null if there is none now; a later call may find more. Damage on the way is reported
     * once. Entries that retention deletes ahead of a slow reader are passed over.
     */
    public @Nullable Entry next(Consumer<Damage> onDamage) {
        try {
            boolean found = look(false);
            if (found && entry.sequence() == expected && entry.isFramed()) {
                return accept();
            }
            // The state is read before the entries, so that it promises none which the second look cannot see.
            refresh();
            if (!found && endChecked && expected > position.synced() && !look(false)) {
                return null;
            }
            found = lookUntilSure();
            report(found, onDamage);
            endChecked = !found;
            return found ? accept() : null;
        } catch (IOException e) {
            throw unreadable(e);
        }
    }

    @Override
    public void close() {
        closeScanners();
        entry.window().close();
    }

    Identity identity() {
        return identity;
    }

    Position position() {
        return position;
    }

    /** The file of the last entry that was returned. */
    Path currentFile() {
        return requireNonNull(current).file();
    }

    /** Looks past damage, and again for as long as the writer or retention could explain what seems wrong. */
    private boolean lookUntilSure() throws IOException {
        long doubted = 0;
        while (true) {
            boolean found = look(true);
            boolean isMissing = !found || entry.sequence() > expected;
            if (found && (isMissing || suspectFile != null) && doubted != expected) {
                // A writer may have passed between two reads. Whatever precedes this entry is complete by now.
                doubted = expected;
            } else if (!isMissing || !isOvertaken()) {
                return found;
            }
            refresh();
        }
    }

    /** Loads the next entry that is not behind the reader, without moving past it. */
    private boolean look(boolean pastDamage) throws IOException {
        suspectFile = null;
        closeAhead();
        if (current != null && look(current, pastDamage)) {
            return true;
        }
        int index = Collections.binarySearch(numbers, currentNumber);
        for (long number : numbers.subList(index < 0 ? -index - 1 : index + 1, numbers.size())) {
            aheadNumber = number;
            ahead = files.scan(number, entry);
            if (ahead != null && look(ahead, pastDamage)) {
                return true;
            }
            closeAhead();
        }
        return false;
    }

    private boolean look(SegmentScanner scanner, boolean pastDamage) throws IOException {
        while (true) {
            boolean walked = scanner.walk();
            boolean found = walked || (pastDamage && search(scanner));
            if (found && entry.sequence() < expected) {
                scanner.accept();
                continue;
            }
            boolean clean = found ? walked && entry.isFramed() : !scanner.stoppedAtDebris();
            if (!clean && suspectFile == null) {
                suspectFile = scanner.file();
                suspectOffset = scanner.stoppedAt();
            }
            return found;
        }
    }

    /** An entry with no length word was never appended, unless a sync vouches for it. */
    private boolean search(SegmentScanner scanner) throws IOException {
        boolean found = scanner.search(scanner.position());
        while (found && entry.isUncommitted() && entry.sequence() > position.synced()) {
            found = scanner.search(entry.end());
        }
        return found;
    }

    /** Retention stores the position before it deletes, so only a reading after the look can explain a gap. */
    private boolean isOvertaken() throws IOException {
        Position now = Position.read(files);
        return now != null && now.first() > expected;
    }

    private void report(boolean found, Consumer<Damage> onDamage) {
        long end = found ? entry.sequence() : Math.max(expected, position.synced() + 1);
        // Debris at the very end was an entry once, though nothing says that it was ever synced.
        long lastLost = !found && suspectFile != null && end == expected ? expected : end - 1;
        SequenceRange lost = new SequenceRange(expected, lastLost);
        if (!lost.isEmpty() || (suspectFile != null && !identity.hasScarBefore(end))) {
            Path lastGood = current != null ? current.file() : files.directory();
            long lastGoodOffset = current != null ? current.position() : 0;
            boolean unsynced = expected > position.synced();
            onDamage.accept(
                    suspectFile != null
                            ? new Damage(suspectFile, suspectOffset, lost, unsynced)
                            : new Damage(lastGood, lastGoodOffset, lost, unsynced));
        }
        expected = end;
    }

    private Entry accept() {
        if (ahead != null) {
            CloseHelper.close(current);
            current = ahead;
            currentNumber = aheadNumber;
            ahead = null;
        }
        requireNonNull(current).accept();
        expected = entry.sequence() + 1;
        return entry;
    }

    private void refresh() throws IOException {
        position = Objects.requireNonNullElse(Position.read(files), position);
        Identity stored = Identity.read(files);
        if (stored != null && stored.salt() != identity.salt()) {
            throw new JournalException("the journal in " + files.directory() + " was replaced by another");
        }
        identity = stored != null ? stored : identity;
        expected = identity.skipLost(Math.max(expected, position.first()));
        numbers = files.segments();
    }

    private Survey survey() throws IOException {
        return new Survey(files, files.segments(), entry);
    }

    private void closeAhead() {
        CloseHelper.close(ahead);
        ahead = null;
    }

    private void closeScanners() {
        closeAhead();
        CloseHelper.close(current);
        current = null;
        currentNumber = 0;
    }

    private <T> T unchecked(Query<T> query) {
        try {
            return query.ask();
        } catch (IOException e) {
            throw unreadable(e);
        }
    }

    private JournalException unreadable(IOException cause) {
        return new JournalException("cannot read the journal in " + files.directory(), cause);
    }

    private interface Query<T> {
        T ask() throws IOException;
    }
}
