package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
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
        JournalFiles files = new JournalFiles(directory);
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
        if (Files.notExists(directory)) {
            throw new JournalException("there is no journal at " + directory + ": no such directory");
        }
        if (files.segments().isEmpty() && Files.notExists(files.identity()) && Files.notExists(files.position())) {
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

    /** The sequences that a repair gave up. They are no longer damage. */
    public List<SequenceRange> lost() {
        return identity.lost();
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
        return unchecked(() -> {
            long last = 0;
            List<Long> numbers = files.segments();
            for (int i = numbers.size() - 1; i >= 0 && last == 0; i--) {
                try (SegmentScanner scanner = files.scan(numbers.get(i), entry)) {
                    last = scanner == null ? 0 : scanner.seek(Long.MAX_VALUE);
                }
            }
            return Math.max(last, Math.max(position.synced(), position.first() - 1));
        });
    }

    /** The bytes that the entries from a sequence on take. The last entry that was returned becomes invalid. */
    public long bytesFrom(long sequence) {
        return unchecked(() -> {
            long bytes = 0;
            for (long number : files.segments()) {
                try (SegmentScanner scanner = files.scan(number, entry)) {
                    if (scanner != null && scanner.seek(Long.MAX_VALUE) >= sequence) {
                        long end = scanner.position();
                        scanner.seek(sequence);
                        bytes += scanner.next() ? end - entry.position() : 0;
                    }
                }
            }
            return bytes;
        });
    }

    /** The disk that the journal takes. */
    public long diskBytes() {
        return unchecked(() -> files.stateBytes()
                + files.segments().stream().mapToLong(files::bytesOf).sum());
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
            List<Long> numbers = files.segments();
            for (int i = numbers.size() - 1; i >= 0; i--) {
                current = files.scan(numbers.get(i), entry);
                if (current != null && current.next() && entry.sequence() <= expected) {
                    currentNumber = numbers.get(i);
                    current.seek(expected);
                    return;
                }
                closeScanners();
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
            if (!found && endChecked && expected > position.synced()) {
                return null;
            }
            found = look(true);
            if (found && (entry.sequence() > expected || suspectFile != null)) {
                // A writer may have passed between two reads. Whatever precedes this entry is complete by now.
                refresh();
                found = look(true);
            }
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

    /** Loads the next entry that is not behind the reader, without moving past it. */
    private boolean look(boolean pastDamage) throws IOException {
        suspectFile = null;
        closeAhead();
        if (current != null && look(current, pastDamage)) {
            return true;
        }
        for (long number : files.segments()) {
            if (number > currentNumber) {
                aheadNumber = number;
                ahead = files.scan(number, entry);
                if (ahead != null && look(ahead, pastDamage)) {
                    return true;
                }
                closeAhead();
            }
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

    private void report(boolean found, Consumer<Damage> onDamage) {
        long end = found ? entry.sequence() : Math.max(expected, position.synced() + 1);
        // Debris at the very end was an entry once, though nothing says that it was ever synced.
        long lastLost = !found && suspectFile != null && end == expected ? expected : end - 1;
        SequenceRange lost = new SequenceRange(expected, lastLost);
        if (!lost.isEmpty() || suspectFile != null) {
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
