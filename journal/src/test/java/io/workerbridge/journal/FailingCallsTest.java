package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import org.agrona.CloseHelper;

/** Any call may fail, once or for a while. The journal goes on rightly or stops, and the next run believes no lie. */
class FailingCallsTest {
    @Property(tries = 120, seed = "1", shrinking = ShrinkingMode.OFF)
    void nothingThatWasStoredOrSyncedIsLost(@ForAll long seed) throws IOException {
        Random random = new Random(seed);
        Path directory = Files.createTempDirectory("failing");
        FaultyDisk disk = new FaultyDisk();
        History history = new History();
        try {
            for (int run = 0; run < 3; run++) {
                Disk.Call call = Disk.Call.values()[random.nextInt(Disk.Call.values().length)];
                disk.isFull = random.nextBoolean();
                disk.fail(
                        call, random.nextInt(1 << random.nextInt(8)), random.nextBoolean() ? 1 : 1 + random.nextInt(8));
                history.play(
                        new JournalConfig(
                                directory, SyncMode.values()[random.nextInt(3)], Journals.MIB, Duration.ofDays(1)),
                        disk,
                        random);
                disk.fail(null, 0, 0);
                if (random.nextInt(3) == 0 && Files.exists(directory.resolve("identity"))) {
                    disk.cutPower(new JournalFiles(directory));
                    history.stored = history.synced;
                }
                if (random.nextBoolean() || run == 2) {
                    history.check(directory, disk);
                }
            }
        } finally {
            Journals.delete(directory);
        }
    }

    @Property(tries = 60, seed = "2", shrinking = ShrinkingMode.OFF)
    void aRepairThatFailsAnywhereCanBeRunAgain(@ForAll long seed) throws IOException {
        Random random = new Random(seed);
        Path directory = Files.createTempDirectory("repair");
        try {
            Journals.write(directory, 100, 1000, 0);
            Journals.Spot spot = Journals.locate(directory, 50);
            Journals.flip(spot.file(), spot.offset() + 100, 1);
            FaultyDisk disk = new FaultyDisk();
            disk.fail(
                    Disk.Call.values()[random.nextInt(Disk.Call.values().length)],
                    random.nextInt(1 << random.nextInt(6)),
                    1);
            Throwable thrown = catchThrowable(
                    () -> JournalRepair.run(new JournalFiles(directory, new Disk(disk)), sequence -> {}));
            assertThat(thrown == null || thrown instanceof JournalException)
                    .as("%s", thrown)
                    .isTrue();

            JournalRepair.run(new JournalFiles(directory), sequence -> {});

            assertThat(Journals.readUndamaged(directory)).hasSize(99).doesNotContain(50L);
        } finally {
            Journals.delete(directory);
        }
    }

    /** What the journal has promised so far. */
    private static final class History {
        long stored;
        long synced;
        long acknowledged;

        void play(JournalConfig config, FaultyDisk disk, Random random) {
            int failuresBefore = disk.failures();
            Journal journal = null;
            try {
                journal = Journals.open(config, new Disk(disk));
                onOpen(journal);
                try (JournalTailer tailer = journal.tailer(journal.acknowledgedSequence() + 1)) {
                    for (int step = 0; step < 30; step++) {
                        step(journal, tailer, config.sync(), random);
                    }
                }
                journal.close();
            } catch (JournalException e) {
                assertThat(disk.failures()).as("%s", e).isGreaterThan(failuresBefore);
                assertThat(e).isNotInstanceOf(JournalDamagedException.class).hasMessageNotContaining("\n");
            } finally {
                if (journal != null) {
                    CloseHelper.quietClose(journal);
                    synced = Math.max(synced, journal.syncedSequence());
                }
            }
        }

        void check(Path directory, FaultyDisk disk) {
            try (Journal journal = Journals.open(Journals.config(directory, Journals.MIB), new Disk(disk))) {
                onOpen(journal);
                assertThat(Journals.tail(journal, acknowledged + 1))
                        .isEqualTo(Journals.range(acknowledged + 1, stored));
            }
            synced = stored;
            Journals.readUndamaged(directory);
        }

        private void onOpen(Journal journal) {
            assertThat(journal.lastSequence()).isGreaterThanOrEqualTo(stored);
            assertThat(journal.acknowledgedSequence()).isLessThanOrEqualTo(acknowledged);
            stored = journal.lastSequence();
            acknowledged = Math.min(acknowledged, stored);
        }

        private void step(Journal journal, JournalTailer tailer, SyncMode sync, Random random) {
            try {
                stored = Journals.append(journal, 1, random.nextInt(1 << (10 + random.nextInt(8))));
            } catch (NoSpaceException e) {
                assertThat(journal.lastSequence()).isEqualTo(stored);
            }
            for (long sequence : Journals.drain(tailer::poll)) {
                synced = sync == SyncMode.ALWAYS ? Math.max(synced, sequence) : synced;
            }
            if (random.nextInt(4) == 0) {
                acknowledged = Math.max(acknowledged, tailer.nextSequence() - 1);
                journal.acknowledge(acknowledged);
            }
        }
    }
}
