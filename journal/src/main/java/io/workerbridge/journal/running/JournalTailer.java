package io.workerbridge.journal.running;

import io.workerbridge.journal.Damage;
import io.workerbridge.journal.JournalDamagedException;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.RetryTimer;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.SegmentHead.SeekPoint;
import io.workerbridge.journal.format.SegmentScanner;
import io.workerbridge.journal.reader.Gap;
import java.io.IOException;
import java.nio.file.Path;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * Follows a running journal in order, for one thread, through a Chronicle tailer of its own. A scanner stands in for
 * that in a segment of format 1, and for the rest of a segment in which it does not give the next sequence.
 *
 * <p>It allocates only for a new segment or a large body, and no segment is deleted from under it.
 */
public final class JournalTailer implements AutoCloseable {
    private static final int FRESH_BYTES = 4 << 20;

    /** The flyweight that every {@link #poll} gives. */
    public final Entry entry;

    private final JournalFiles files;
    private final Identity identity;
    private final Segments segments;
    private final Progress progress;
    private final boolean waitsForSync;
    private final EntryDecoder decoder;
    private final QueueTailer tailer;
    private final RetryTimer retries;

    private @Nullable Segment segment;
    private boolean hasMovedTailer;
    private @Nullable SegmentScanner scanner;
    private long next;
    private boolean isCaughtUp;

    /** The last of the entries that were stored while this tailer was waiting for them. */
    private long awaitedThrough;

    JournalTailer(Context context, long from) {
        files = context.files();
        identity = context.identity();
        segments = context.segments();
        progress = context.progress();
        waitsForSync = context.config().sync() == SyncMode.ALWAYS;
        decoder = new EntryDecoder(identity.salt());
        entry = decoder.entry();
        tailer = new QueueTailer(context.queue(), decoder);
        retries = new RetryTimer("read " + files.directory(), context.nanoClock());
        segment = segments.enter(from);
        next = identity.skipLost(Math.max(from, progress.first.get()));
    }

    /** The sequence that will come next, unless it is lost. */
    public long nextSequence() {
        return next;
    }

    /**
     * The next committed entry, or null if there is none yet. Sequences are skipped only where a repair gave them up,
     * or where they are damaged and were acknowledged.
     *
     * @throws JournalDamagedException if an unacknowledged entry cannot be read; the journal has then failed
     */
    public @Nullable Entry poll() {
        if (segment != null && next > segment.lastSequence) {
            enterSegment();
        }
        long available = waitsForSync ? progress.synced.get() : progress.committed.get();
        awaitedThrough = isCaughtUp ? available : awaitedThrough;
        isCaughtUp = next > available;
        while (next <= available && !retries.isPausing()) {
            try {
                boolean found = read(available);
                retries.onSuccess();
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
        closeReaders();
        leaveSegment();
        next = Long.MAX_VALUE;
        decoder.close();
    }

    /** Decodes the entry for {@code next}, or moves {@code next} past what may be skipped. */
    private boolean read(long available) throws IOException {
        if (segment == null || next > segment.lastSequence) {
            enterSegment();
        }
        Segment current = segment;
        if (current == null) {
            skipTo(available + 1, files.directory(), 0);
            return false;
        }
        if (!hasMovedTailer && scanner == null) {
            moveTailerTo(current);
            hasMovedTailer = true;
        }
        boolean found;
        try {
            found = scanner == null ? tailer.next(!isFresh()) : scanner.next();
        } catch (InternalError fault) {
            // The file was cut short under the mapping, or cannot be read. The scanner's system calls say which.
            found = false;
        }
        return (found && entry.sequence() == next) || readWithScanner(current, available);
    }

    /** The scanner finds the next entry by its sequence, and Chronicle is moved to its index. */
    private void moveTailerTo(Segment current) throws IOException {
        tailer.release();
        OpenSegment open = current.open;
        if (open != null && next == current.firstSequence) {
            tailer.moveTo(open, SeekPoint.START);
            return;
        }
        try (SegmentScanner seeker = current.file.isCycle() ? files.scan(current.file, decoder) : null) {
            if (seeker == null) {
                return;
            }
            long end = open != null ? open.position() : Math.min(current.end, seeker.size());
            if (next > current.firstSequence) {
                seeker.seek(next, end);
            }
            SeekPoint point = seeker.seekPointOfNext();
            if (point != null && open != null) {
                tailer.moveTo(open, point);
            } else if (point != null) {
                tailer.moveTo(current.file.number(), end, point);
            }
        }
    }

    /** Whether the next entry was stored a moment ago, and cannot have been to the disk and back. */
    private boolean isFresh() {
        return next <= awaitedThrough && next > progress.synced.get() && tailer.isWithin(FRESH_BYTES);
    }

    private void onFailure(IOException failure) {
        closeReaders();
        try {
            retries.onFailure(failure);
        } catch (IOException e) {
            throw progress.fail(JournalErrors.failure("cannot read sequence " + next + " in " + files.directory(), e));
        }
    }

    /** Only the scanner can tell a lost entry from a tailer that was misled. */
    private boolean readWithScanner(Segment current, long available) throws IOException {
        String whyNotChronicle = tailer.takeFailure();
        closeReaders();
        SegmentScanner opened = files.scan(current.file, decoder);
        scanner = opened;
        if (opened != null && next > current.firstSequence) {
            opened.seek(next);
        }
        long offset = opened == null ? 0 : Framing.align(opened.position());
        boolean found;
        do {
            found = opened != null && opened.next();
        } while (found && entry.sequence() < next);
        if (found && entry.sequence() == next) {
            if (current.file.isCycle() && progress.scannerFallbacks.getAndIncrement() == 0) {
                JournalErrors.LOG.warn(
                        "Chronicle's tailer did not give sequence {} of {} ({}), so a slower scanner reads the rest of"
                                + " that file; nothing is lost, and repeats are only counted",
                        next,
                        current.file.path(),
                        whyNotChronicle);
            }
            return true;
        }
        closeReaders();
        long end = Math.min(current.lastSequence, available) + 1;
        skipTo(found ? Math.min(entry.sequence(), end) : end, current.file.path(), offset);
        return false;
    }

    private void skipTo(long sequence, Path file, long offset) {
        Damage damage = new Damage(file, offset, new SequenceRange(identity.skipLost(next), sequence - 1), false);
        if (Gap.of(damage.lost(), identity, progress.acknowledged.get(), Long.MAX_VALUE) == Gap.LOSS) {
            throw progress.fail(JournalErrors.damaged(files.directory(), damage.toString()));
        }
        if (!damage.lost().isEmpty() && sequence > progress.first.get()) {
            JournalErrors.LOG.warn("skipping results that were acknowledged before: {}", damage);
        }
        next = sequence;
    }

    private void enterSegment() {
        closeScanner();
        hasMovedTailer = false;
        leaveSegment();
        segment = segments.enter(next);
        if (segment == null) {
            // Nothing may come for days, and meanwhile the old segment would stay mapped.
            tailer.close();
        }
    }

    private void leaveSegment() {
        if (segment != null) {
            segment.leave();
            segment = null;
        }
    }

    private void closeReaders() {
        closeScanner();
        hasMovedTailer = false;
        tailer.close();
    }

    private void closeScanner() {
        CloseHelper.close(scanner);
        scanner = null;
    }
}
