package io.workerbridge.journal.recovery;

import io.workerbridge.journal.Damage;
import io.workerbridge.journal.JournalDamagedException;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.SegmentEnd;
import io.workerbridge.journal.format.TimeMark;
import io.workerbridge.journal.reader.Gap;
import io.workerbridge.journal.reader.JournalReader;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Reads a journal to its end at a start, finds where that is, and judges the damage on the way. */
final class RecoveryScan {

    private final JournalFiles files;
    private final Identity identity;
    private final JournalPosition stored;
    private final long from;
    /** What a power cut took of the acknowledged entries. An empty range marks bad bytes between whole entries. */
    final List<SequenceRange> holes = new ArrayList<>();

    TimeMark timeMark;
    long lastStored;
    long lastTimeNs;
    /** Where the last entry ends, in its file. */
    SegmentEnd end = new SegmentEnd(SegmentEnd.UNKNOWN, 0);

    private @Nullable Path file;
    private @Nullable Path lastSyncedFile;
    private long lastSyncedEnd;
    private @Nullable Damage tornWrite;

    /** @throws JournalDamagedException if an entry that was synced and is not acknowledged cannot be read */
    RecoveryScan(JournalFiles files, Identity identity, JournalPosition stored, TimeMark timeMark, long from) {
        this.identity = identity;
        this.files = files;
        this.stored = stored;
        this.timeMark = timeMark;
        this.from = from;
        lastStored = from - 1;
        try (JournalReader reader = new JournalReader(files, identity, stored)) {
            read(reader);
        }
    }

    boolean endsIn(Path entries) {
        return entries.equals(file);
    }

    /** From which byte a segment that was read is not known to be on the disk, or {@link Long#MAX_VALUE}. */
    long unsyncedFrom(Path segment, long lastSequence) {
        if (lastSequence <= stored.synced() || lastSequence < from) {
            return Long.MAX_VALUE;
        }
        return segment.equals(lastSyncedFile) ? lastSyncedEnd : 0;
    }

    private void read(JournalReader reader) {
        reader.seek(from);
        Consumer<Damage> judge = this::judge;
        long latestNs = Long.MIN_VALUE;
        for (Entry entry = reader.next(judge); entry != null && tornWrite == null; entry = reader.next(judge)) {
            lastStored = entry.sequence();
            lastTimeNs = entry.timeNs();
            latestNs = Math.max(latestNs, lastTimeNs);
            file = reader.currentFile();
            end = reader.cutHere();
            if (lastStored <= stored.synced()) {
                lastSyncedFile = file;
                lastSyncedEnd = entry.end();
            }
        }
        timeMark = timeMark.including(latestNs);
        long taken = holes.stream().mapToLong(SequenceRange::size).sum();
        if (taken > 0) {
            JournalErrors.LOG.info(
                    "a power cut took {} results that were acknowledged but not yet synced; the controller has them",
                    taken);
        }
        if (tornWrite != null) {
            SequenceRange cut = new SequenceRange(
                    tornWrite.lost().first(), Math.max(tornWrite.lost().last(), reader.lastSequence()));
            JournalErrors.LOG.warn(
                    "cutting off a torn tail, as a power cut leaves: {}, from byte {} of {}",
                    cut,
                    tornWrite.offset(),
                    tornWrite.file());
        }
    }

    private void judge(Damage damage) {
        SequenceRange lost = damage.lost();
        Gap gap = Gap.of(lost, identity, stored.acknowledged(), stored.synced());
        if (gap == Gap.LOSS) {
            throw JournalErrors.damaged(files.directory(), damage.toString());
        } else if (gap == Gap.TORN_TAIL) {
            tornWrite = tornWrite == null ? damage : tornWrite;
        } else if (damage.unsynced()) {
            holes.add(lost);
            if (lost.isEmpty()) {
                JournalErrors.LOG.warn("no result is lost, but Chronicle's tools need a repair to read on: {}", damage);
            }
        } else {
            JournalErrors.LOG.warn("the journal is damaged, but no unacknowledged result is lost: {}", damage);
        }
    }
}
