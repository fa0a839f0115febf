package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** In what pieces space is prepared, and what follows when it cannot be. */
class PreparingTest {
    @TempDir
    Path directory;

    @Test
    void anAppendThatFindsNoZerosWritesItsOwnAndALargeBodyNeedsNone() {
        AtomicLong written = new AtomicLong();
        AtomicInteger rounds = new AtomicInteger();
        Disk disk = new Disk((call, path, position, length) -> {
            written.addAndGet(call == Disk.Call.WRITE ? length : 0);
            rounds.addAndGet(call == Disk.Call.STAT && path.equals(directory) ? 1 : 0);
        });
        try (Journal journal = Journal.openManual(Journals.config(directory, 256 << 20), disk, () -> 0)) {
            rounds.set(0);
            Journals.append(journal, 1000, 10_000);
            written.set(0);
            Journals.append(journal, 10, 1_000_000);

            assertThat(written).hasValueBetween(10_000_000, 10_010_000);
            assertThat(rounds).as("rounds of housekeeping, though it rolled").hasValue(0);
            journal.pollHousekeeping();
            assertThat(Journals.tail(journal, 1)).isEqualTo(Journals.range(1, 1010));
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {1000, 100_000})
    void zerosThatAreLateNeverLandOnAnEntry(int length) {
        AtomicReference<Runnable> beforeWrite = new AtomicReference<>();
        Disk disk = new Disk((call, path, position, bytes) -> {
            Runnable overtake =
                    call == Disk.Call.WRITE && Journals.isSegment(path) ? beforeWrite.getAndSet(null) : null;
            if (overtake != null) {
                overtake.run();
            }
        });
        try (Journal journal = Journal.openManual(Journals.config(directory, 256 << 20), disk, () -> 0)) {
            Journals.append(journal, 1, 10);
            journal.pollHousekeeping();
            Journals.append(journal, 200, 20_000);
            beforeWrite.set(() -> Journals.append(journal, 6_000_000 / length, length));
            journal.pollHousekeeping();
            assertThat(beforeWrite).hasNullValue();

            long last = Journals.append(journal, 100, 1000);

            assertThat(Journals.readUndamaged(directory)).isEqualTo(Journals.range(1, last));
        }
    }

    @Test
    void aHoleThatAnotherProgramAddsIsNotTakenForZeros() throws IOException {
        AtomicLong writtenTo = new AtomicLong();
        Path live = new JournalFiles(directory).cycle(1).path();
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.WRITE && path.equals(live) && position <= writtenTo.get()) {
                writtenTo.accumulateAndGet(position + length, Math::max);
            }
        });
        try (Journal journal = Journal.openManual(Journals.config(directory, 64 << 20), disk, () -> 0)) {
            Journals.append(journal, 1, 10);
            Journals.truncate(live, 80 << 20);
            for (int i = 0; i < 300; i++) {
                long last = Journals.append(journal, 1, 10_000);
                journal.pollHousekeeping();
                assertThat(writtenTo).as("what system calls have written").hasValueGreaterThan(10_000 * (last - 1));
            }
        }
    }

    @Test
    void aLargeBodyThatTheDiskRefusesHalfWayLeavesNothing() {
        AtomicLong limit = new AtomicLong(2_500_000);
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.WRITE && position + length > limit.get()) {
                throw new IOException("Disk quota exceeded");
            }
        });
        try (Journal journal = Journal.openManual(Journals.config(directory, 16 << 20), disk, () -> 0)) {
            Journals.append(journal, 2, 100);

            assertThatThrownBy(() -> Journals.append(journal, 1, 3_000_000))
                    .isInstanceOf(NoSpaceException.class)
                    .hasMessageContaining("quota");
            assertThat(Journals.append(journal, 1, 100)).isEqualTo(3);
            assertThat(Journals.readUndamaged(directory)).isEqualTo(Journals.range(1, 3));

            limit.set(Long.MAX_VALUE);
            Journals.append(journal, 1, 3_000_000);
        }
        assertThat(StockTailer.readAll(directory)).isEqualTo(Journals.range(1, 4));
    }

    @Test
    void writesThatKeepFailingForAMinuteMeanThatALargerEntryCanNeverFit() {
        AtomicLong nowNs = new AtomicLong();
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.WRITE && position + length > 500_000) {
                throw new IOException("File too large");
            }
        });
        try (Journal journal = Journal.openManual(Journals.config(directory, 8 << 20), disk, nowNs::get)) {
            for (int second = 0; second <= 60; second += 5) {
                assertThat(journal.fittingBodyBytes()).isGreaterThan(1_500_000);
                assertThatThrownBy(() -> Journals.append(journal, 1, 1_500_000)).isInstanceOf(NoSpaceException.class);
                nowNs.addAndGet(SECONDS.toNanos(5));
            }
            assertThat(journal.fittingBodyBytes()).isLessThan(500_000);
        }
    }

    @Test
    void aWriteThatFailsForAWhileDoesNotMeanThatAnEntryCanNeverFit() {
        FaultyDisk faults = new FaultyDisk();
        Batch batch = Journals.batch(new byte[1_500_000]);
        try (Journal journal =
                Journals.open(Journals.config(directory, 8 << 20), new Disk((call, path, position, length) -> {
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
