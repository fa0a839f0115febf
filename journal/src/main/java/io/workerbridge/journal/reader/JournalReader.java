package io.workerbridge.journal.reader;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.Damage;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.directory.SyncMarker;
import io.workerbridge.journal.directory.WriterLock;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.SegmentEnd;
import io.workerbridge.journal.format.SegmentScanner;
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
    private final EntryDecoder decoder;
    private final Entry entry;
    private Identity identity;
    private JournalPosition position;
    private @Nullable SegmentScanner current;
    private @Nullable SegmentFile currentSegment;
    private @Nullable SegmentScanner ahead;
    private @Nullable SegmentFile aheadSegment;
    private long expected;

    /** The segments as they were last listed. */
    private List<SegmentFile> segments = List.of();

    private boolean endChecked;

    /** Where a look for the next entry went wrong, if it did. */
    private @Nullable Path suspectFile;

    private long suspectOffset;

    /** Reads by the state that it is given, until it reaches the end. */
    public JournalReader(JournalFiles files, Identity identity, JournalPosition position) {
        this.files = files;
        this.identity = identity;
        this.position = position;
        decoder = new EntryDecoder(identity.salt());
        entry = decoder.entry();
        expected = position.first();
    }

    /** Opens a journal at its first entry. */
    public static JournalReader open(Path directory) {
        return open(new JournalFiles(directory));
    }

    public static JournalReader open(JournalFiles files) {
        Path directory = files.directory();
        try {
            requireJournal(files);
            Identity identity = Identity.read(files);
            JournalPosition position = JournalPosition.read(files);
            if (identity == null || position == null) {
                Path file = identity == null ? files.identity() : files.position();
                throw JournalErrors.damaged(directory, file + " is missing or unreadable");
            }
            return new JournalReader(files, identity, position.withSyncedAtLeast(SyncMarker.read(files)));
        } catch (IOException e) {
            throw JournalErrors.failure("cannot read the journal in " + directory, e);
        }
    }

    /** Throws unless the directory holds some part of a journal. */
    public static void requireJournal(JournalFiles files) throws IOException {
        Path directory = files.directory();
        if (!files.disk().exists(directory)) {
            throw JournalErrors.failure("there is no journal at " + directory + ": no such directory");
        }
        if (!files.disk().exists(files.identity())
                && !files.disk().exists(files.position())
                && files.segments().isEmpty()) {
            throw JournalErrors.failure(directory + " holds no journal; name the directory that the worker writes to");
        }
    }

    /** The sequences that a repair gave up, or that a power cut took once they were acknowledged. */
    public List<SequenceRange> lost() {
        return identity.lost().stream().filter(range -> !range.isEmpty()).toList();
    }

    /** The last sequence now, or 0. It is found by bisection, and the last entry that was returned becomes invalid. */
    public long lastSequence() {
        return unchecked(() -> Math.max(search().lastSequence(), Math.max(position.synced(), position.first() - 1)));
    }

    /** The bytes that the entries from a sequence on take. The last entry that was returned becomes invalid. */
    public long bytesFrom(long sequence) {
        return unchecked(() -> search().bytesFrom(sequence));
    }

    /** The disk that the journal takes. */
    public long diskBytes() {
        return unchecked(() -> files.stateBytes() + search().diskBytes());
    }

    /** A sequence before which every entry is older than a time, whatever the clock has done. */
    public long firstSequenceSince(long timeNs) {
        return unchecked(() -> search().firstSequenceSince(timeNs, position.first()));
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
            segments = files.segments();
            SegmentFile segment = new SegmentSearch(files, segments, decoder).segmentOf(expected);
            current = segment == null ? null : files.scan(segment, decoder);
            if (current != null) {
                currentSegment = segment;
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
            if (found && entry.sequence() == expected && suspectFile == null) {
                return accept();
            }
            // Read the position before the entries, so that every entry which it counts can be seen.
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
        decoder.close();
    }

    public Identity identity() {
        return identity;
    }

    /** As stored when the reader opened, or last reached the end. */
    public JournalPosition position() {
        return position;
    }

    /** The file of the last entry that was returned. */
    public Path currentFile() {
        return requireNonNull(current).file();
    }

    /** The end that this file would have if it were cut after the last entry that was returned. */
    public SegmentEnd cutHere() {
        return requireNonNull(current).cutHere();
    }

    /** Finds the next entry past any damage, and looks again while a race with the writer could explain that. */
    private boolean lookUntilSure() throws IOException {
        long rechecked = 0;
        while (true) {
            boolean found = look(true);
            boolean isMissing = !found || entry.sequence() > expected;
            if (found && (isMissing || suspectFile != null) && rechecked != expected) {
                // A writer may have passed between two reads. Whatever precedes this entry is complete by now.
                rechecked = expected;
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
        int index =
                currentSegment == null ? -1 : Collections.binarySearch(segments, currentSegment, SegmentFile.BY_NUMBER);
        for (SegmentFile segment : segments.subList(index < 0 ? -index - 1 : index + 1, segments.size())) {
            aheadSegment = segment;
            ahead = files.scan(segment, decoder);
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
            boolean found = walked || (pastDamage && scanner.search());
            if (found && entry.sequence() < expected) {
                scanner.accept();
                continue;
            }
            boolean clean = !scanner.metDamage() && (walked || !found);
            if (!clean && suspectFile == null) {
                suspectFile = scanner.file();
                suspectOffset = scanner.stoppedAt();
            }
            return found;
        }
    }

    /** Retention stores the position before it deletes, so only a reading after the look can explain a gap. */
    private boolean isOvertaken() throws IOException {
        JournalPosition now = JournalPosition.read(files);
        return now != null && now.first() > expected;
    }

    private void report(boolean found, Consumer<Damage> onDamage) {
        long end = found ? entry.sequence() : Math.max(expected, position.synced() + 1);
        // Bad bytes at the very end count as one lost entry, even though it may never have been synced.
        long lastLost = !found && suspectFile != null && end == expected ? expected : end - 1;
        SequenceRange lost = new SequenceRange(expected, lastLost);
        if (!lost.isEmpty() || (suspectFile != null && !identity.hasKnownGapBefore(end))) {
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
            currentSegment = aheadSegment;
            ahead = null;
        }
        requireNonNull(current).accept();
        expected = entry.sequence() + 1;
        return entry;
    }

    private void refresh() throws IOException {
        position = Objects.requireNonNullElse(JournalPosition.read(files), position)
                .withSyncedAtLeast(position.synced());
        Identity stored = Identity.read(files);
        if (stored != null && stored.salt() != identity.salt()) {
            throw JournalErrors.failure("the journal in " + files.directory() + " was replaced by another");
        }
        identity = stored != null ? stored : identity;
        expected = identity.skipLost(Math.max(expected, position.first()));
        segments = files.segments();
    }

    private SegmentSearch search() throws IOException {
        return new SegmentSearch(files, files.segments(), decoder);
    }

    private void closeAhead() {
        CloseHelper.close(ahead);
        ahead = null;
    }

    private void closeScanners() {
        closeAhead();
        CloseHelper.close(current);
        current = null;
        currentSegment = null;
    }

    private <T> T unchecked(Query<T> query) {
        try {
            return query.ask();
        } catch (IOException e) {
            throw unreadable(e);
        }
    }

    private JournalException unreadable(IOException cause) {
        return JournalErrors.failure("cannot read the journal in " + files.directory(), cause);
    }

    private interface Query<T> {
        T ask() throws IOException;
    }
}
