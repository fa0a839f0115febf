package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import io.workerbridge.support.Log;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * Follows a running journal in order, for one thread. It allocates only for a new segment or a large body, and no
 * segment is deleted from under it.
 */
public final class JournalTailer implements AutoCloseable {
    private static final Log LOG = Log.of(Journal.class);
    private static final int FRESH_BYTES = 4 << 20;

    private final JournalFiles files;
    private final Identity identity;
    private final Segments segments;
    private final Progress progress;
    private final boolean waitsForSync;

    private final Entry entry;
    private final Patience patience;
    private final Window.Source mapping = this::readMapping;
    private @Nullable Segment segment;

    /** An open segment is read through its writer's mapping, from this position, and a closed one by a scanner. */
    private @Nullable SegmentWriter writer;

    private long position;
    private @Nullable SegmentScanner scanner;
    private long next;
    private boolean isCaughtUp;

    /** The last of the entries that were stored while this tailer was waiting for them. */
    private long awaitedThrough;

    JournalTailer(
            JournalFiles files, Identity identity, Segments segments, Progress progress, SyncMode sync, long from) {
        this.files = files;
        this.identity = identity;
        this.segments = segments;
        this.progress = progress;
        waitsForSync = sync == SyncMode.ALWAYS;

        entry = new Entry(new Window(), identity.salt());
        patience = new Patience("read " + files.directory());
        segment = segments.enter(from, null);
        next = identity.skipLost(Math.max(from, progress.first()));
    }

    /** The sequence that will come next, unless it is lost. */
    public long nextSequence() {
        return next;
    }

    /**
     * The next entry, or null if there is none yet. Sequences are skipped only where a repair gave them up, or where
     * they are damaged and were acknowledged.
     *
     * @throws JournalDamagedException if an unacknowledged entry cannot be read; the journal has then failed
     */
    public @Nullable Entry poll() {
        if (segment != null && next > segment.lastSequence) {
            enterSegment();
        }
        long available = waitsForSync ? progress.synced() : progress.last();
        awaitedThrough = isCaughtUp ? available : awaitedThrough;
        isCaughtUp = next > available;
        while (next <= available && !patience.isPausing()) {
            try {
                boolean found = read(available);
                patience.onSuccess();
                if (found) {
                    next++;
                    return entry;
                }
            } catch (IOException e) {
                onFailure(e);
                return null;
            }
        }
        return null;
    }

    @Override
    public void close() {
        closeCursor();
        segments.leave(segment);
        segment = null;
        next = Long.MAX_VALUE;
        entry.window().close();
    }

    /** Loads the entry for {@code next}, or moves {@code next} past what may be skipped. */
    private boolean read(long available) throws IOException {
        if (segment == null || next > segment.lastSequence) {
            enterSegment();
        }
        Segment current = segment;
        if (current == null) {
            skipTo(available + 1, files.directory(), 0);
            return false;
        }
        if (writer == null && scanner == null) {
            open(current);
        }
        boolean found = writer != null ? readMapped() : scanner != null && scanner.next();
        return (found && entry.sequence() == next) || readWithCare(current, available);
    }

    private void open(Segment current) throws IOException {
        SegmentWriter open = current.writer;
        if (open == null) {
            scan(current);
            return;
        }
        position = next == current.firstSequence ? open.firstEntry() : find(current, open);
        writer = open;
        entry.window().lookAt(mapping);
        entry.window().forget();
    }

    /** Where the next entry is in an open segment. */
    private long find(Segment current, SegmentWriter open) throws IOException {
        try (SegmentScanner seeker = files.scan(current.number, entry)) {
            return seeker == null || seeker.seek(next, open.position()) == 0 ? 0 : seeker.position();
        }
    }

    private boolean readMapped() throws IOException {
        SegmentWriter open = requireNonNull(writer);
        if (!(isFresh(open) ? open.loadFresh(entry, position) : entry.load(position))) {
            return false;
        }
        position = entry.end();
        return true;
    }

    /** Whether the next entry was stored a moment ago, and cannot have been to the disk and back. */
    private boolean isFresh(SegmentWriter open) {
        return next <= awaitedThrough && next > progress.synced() && open.position() - position <= FRESH_BYTES;
    }

    private void readMapping(long from, ByteBuffer target) {
        requireNonNull(writer).read(from, target);
    }

    private void onFailure(IOException failure) {
        closeCursor();
        try {
            patience.onFailure(failure);
        } catch (IOException e) {
            throw progress.fail(new JournalException("cannot read sequence " + next + " in " + files.directory(), e));
        }
    }

    /** Something is amiss, and only the scanner can tell a lost entry from a misled tailer. */
    private boolean readWithCare(Segment current, long available) throws IOException {
        closeCursor();
        scan(current);
        long offset = scanner == null ? 0 : scanner.position();
        boolean found;
        do {
            found = scanner != null && scanner.next();
        } while (found && entry.sequence() < next);
        if (found && entry.sequence() == next) {
            return true;
        }
        closeCursor();
        long end = Math.min(current.lastSequence, available) + 1;
        skipTo(found ? Math.min(entry.sequence(), end) : end, files.entries(current.number), offset);
        return false;
    }

    private void skipTo(long sequence, Path file, long offset) {
        Damage damage = new Damage(file, offset, new SequenceRange(identity.skipLost(next), sequence - 1), false);
        if (identity.skipLost(Math.max(next, progress.acknowledged() + 1)) < sequence) {
            throw progress.fail(new JournalDamagedException(files.directory(), damage.toString()));
        }
        if (!damage.lost().isEmpty() && sequence > progress.first()) {
            LOG.warn("skipping results that were acknowledged before: {}", damage);
        }
        next = sequence;
    }

    private void scan(Segment current) throws IOException {
        scanner = files.scan(current.number, entry);
        if (scanner != null && next > current.firstSequence) {
            scanner.seek(next);
        }
    }

    private void enterSegment() {
        closeCursor();
        segment = segments.enter(next, segment);
    }

    private void closeCursor() {
        CloseHelper.close(scanner);
        scanner = null;
        writer = null;
    }
}
