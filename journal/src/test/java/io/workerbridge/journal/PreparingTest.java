package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.queue.OpenSegment;
import io.workerbridge.journal.writer.Journal;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** In what pieces space is prepared, and what follows when it cannot be. */
class PreparingTest {
    @TempDir
    Path directory;

    @Test
    void hugePagesAreForAJournalAtItsLimit() {
        AtomicLong hugeWrites = new AtomicLong();
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.WRITE && length == OpenSegment.HUGE_PAGE && position % length == 0) {
                hugeWrites.incrementAndGet();
            }
        });
        Batch batch = Journals.batch(new byte[500_000]);
        try (Journal journal =
                Journal.open(new JournalConfig(directory, SyncMode.NEVER, 256 << 20, Duration.ofDays(1)), disk)) {
            for (int i = 0; i < 100; i++) {
                journal.acknowledge(journal.append(batch));
            }
            assertThat(hugeWrites).as("in a new journal").hasValue(0);
            while (hugeWrites.get() == 0 && journal.lastSequence() < 2000) {
                journal.acknowledge(journal.append(batch));
            }
            assertThat(hugeWrites).as("at its limit").hasPositiveValue();
        }
    }

    @Test
    void aWriteThatFailsForAWhileDoesNotMeanThatAnEntryCanNeverFit() {
        FaultyDisk faults = new FaultyDisk();
        Batch batch = Journals.batch(new byte[1_500_000]);
        try (Journal journal =
                Journal.open(Journals.config(directory, 8 << 20), new Disk((call, path, position, length) -> {
                    if (Journals.isSegment(path)) {
                        faults.before(call, path, position, length);
                    }
                }))) {
            faults.fail(Disk.Call.WRITE, 0, Integer.MAX_VALUE);
            assertThatThrownBy(() -> journal.append(batch)).isInstanceOf(NoSpaceException.class);
            assertThat(journal.fittingBodyBytes()).isGreaterThan(1_500_000);

            faults.fail(Disk.Call.WRITE, 0, 0);
            assertThat(journal.append(batch)).isOne();
        }
    }
}
