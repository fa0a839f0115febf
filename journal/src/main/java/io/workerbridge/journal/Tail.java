package io.workerbridge.journal;

import io.workerbridge.support.Log;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Reads a journal to its end at a start, finds where that is, and judges the damage on the way. */
final class Tail {
    private static final Log LOG = Log.of(Journal.class);

    private final JournalFiles files;
    private final Position stored;
    private final long from;
    private final List<SequenceRange> holes = new ArrayList<>();
    private TimeMark timeMark;
    private long lastStored;
    private long lastTimeNs;
    private @Nullable Path file;
    private long end;
    private @Nullable Path lastSyncedFile;
    private long lastSyncedEnd;
    private @Nullable Damage tear;

    private Tail(JournalFiles files, Position stored, TimeMark timeMark, long from) {
        this.files = files;
        this.stored = stored;
        this.timeMark = timeMark;
        this.from = from;
        lastStored = from - 1;
    }

    /** @throws JournalDamagedException if an entry that was synced and is not acknowledged cannot be read */
    static Tail scan(JournalFiles files, Identity identity, Position stored, TimeMark timeMark, long from) {
        Tail tail = new Tail(files, stored, timeMark, from);
        try (JournalReader reader = new JournalReader(files, identity, stored)) {
            tail.read(reader);
        }
        return tail;
    }

    long lastStored() {
        return lastStored;
    }

    long lastTimeNs() {
        return lastTimeNs;
    }

    TimeMark timeMark() {
        return timeMark;
    }

    /** What a power cut took from among the acknowledged entries. An empty range is a place that lost none. */
    List<SequenceRange> holes() {
        return holes;
    }

    boolean endsIn(Path entries) {
        return entries.equals(file);
    }

    /** Where the last entry ends, in its file. */
    long end() {
        return end;
    }

    /** From which byte a segment that was read is not known to be on the disk, or {@link Long#MAX_VALUE}. */
    long unsyncedFrom(Segment segment) {
        if (segment.lastSequence <= stored.synced() || segment.lastSequence < from) {
            return Long.MAX_VALUE;
        }
        return files.entries(segment.number).equals(lastSyncedFile) ? lastSyncedEnd : 0;
    }

    private void read(JournalReader reader) {
        reader.seek(from);
        Consumer<Damage> judge = this::judge;
        long latestNs = Long.MIN_VALUE;
        for (Entry entry = reader.next(judge); entry != null && tear == null; entry = reader.next(judge)) {
            lastStored = entry.sequence();
            lastTimeNs = entry.timeNs();
            latestNs = Math.max(latestNs, lastTimeNs);
            file = reader.currentFile();
            end = entry.end();
            if (lastStored <= stored.synced()) {
                lastSyncedFile = file;
                lastSyncedEnd = end;
            }
        }
        timeMark = timeMark.including(latestNs);
        long taken = holes.stream().mapToLong(SequenceRange::size).sum();
        if (taken > 0) {
            LOG.info(
                    "a power cut took {} results that were acknowledged but not yet synced; none was owed to anyone",
                    taken);
        }
        if (tear != null) {
            SequenceRange cut =
                    new SequenceRange(tear.lost().first(), Math.max(tear.lost().last(), reader.lastSequence()));
            LOG.warn(
                    "cutting off a torn tail, as a power cut leaves: {}, from byte {} of {}",
                    cut,
                    tear.offset(),
                    tear.file());
        }
    }

    private void judge(Damage damage) {
        SequenceRange lost = damage.lost();
        long firstOwed = Math.max(lost.first(), stored.acknowledged() + 1);
        if (firstOwed <= Math.min(lost.last(), stored.synced())) {
            throw new JournalDamagedException(files.directory(), damage.toString());
        }
        // What was acknowledged is owed to nobody, so its loss is no reason to give up the entries behind it.
        if (lost.last() > Math.max(stored.synced(), stored.acknowledged())) {
            tear = tear == null ? damage : tear;
        } else if (damage.unsynced()) {
            holes.add(lost);
        } else {
            LOG.warn("the journal is damaged, but no unacknowledged result is lost: {}", damage);
        }
    }
}
