package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.range;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.Position;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.journal.writer.JournalTailer;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.agrona.CloseHelper;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SyncTest {
    @TempDir
    Path directory;

    private final List<Path> forced = new CopyOnWriteArrayList<>();

    @Test
    void alwaysShowsNothingBeforeItIsForcedAndSharesOneForce() {
        Semaphore disk = new Semaphore(0);
        try (Journal journal = open(config(SyncMode.ALWAYS), path -> {
                    forced.add(path);
                    disk.acquireUninterruptibly();
                });
                JournalTailer tailer = journal.tailer(1)) {
            try {
                append(journal, 1, 10);
                await().until(() -> forced.size() == 1);
                append(journal, 99, 10);
                assertThat(tailer.poll()).isNull();

                disk.release(3);
                await().until(() -> forced.size() == 4);
                assertThat(Journals.drain(tailer::poll)).containsExactly(1L);
            } finally {
                // Or closing would wait for the disk, and hide a failure.
                disk.release(100);
            }
            await().until(() -> journal.syncedSequence() == 100);
            assertThat(Journals.drain(tailer::poll)).isEqualTo(range(2, 100));
        }
        Path file = Journals.locate(directory, 1).file();
        assertThat(forced).containsExactly(file, file.getParent(), directory, file);
    }

    @Test
    void smallSyncsLeaveOutTheHeaderAndStillSurviveAPowerCut() throws IOException {
        FaultyDisk disk = new FaultyDisk();
        AtomicBoolean isOn = new AtomicBoolean(true);
        AtomicInteger pastTheHeader = new AtomicInteger();
        Random random = new Random(1);
        long last = 0;
        try (Journal journal = Journal.open(config(SyncMode.ALWAYS), new Disk((call, path, position, length) -> {
            pastTheHeader.addAndGet(call == Disk.Call.FORCE && position > 8192 ? 1 : 0);
            if (isOn.get()) {
                disk.before(call, path, position, length);
            }
        }))) {
            for (int burst = 0; burst < 100; burst++) {
                long appended = append(journal, 1 + random.nextInt(3), 700);
                await().pollInterval(Duration.ofMillis(1)).until(() -> journal.syncedSequence() == appended);
                last = appended;
            }
            isOn.set(false);
        }
        disk.cutPower(new JournalFiles(directory));

        try (Journal journal = Journal.open(config(SyncMode.ALWAYS))) {
            assertThat(Journals.tail(journal, 1)).isEqualTo(range(1, last));
        }
        assertThat(pastTheHeader).hasPositiveValue();
        assertThat(StockTailer.readAll(directory)).isEqualTo(range(1, last));
    }

    @Test
    void intervalForcesEverySegmentAndItsNameInTheBackground() throws IOException {
        try (Journal journal = open(config(SyncMode.INTERVAL), forced::add)) {
            append(journal, 200, 1000);
            assertThat(Journals.tail(journal, 1)).isEqualTo(range(1, 200));
            await().until(() -> Position.read(new JournalFiles(directory)).synced() == 200);
            for (long sequence = 1; sequence <= 200; sequence += 10) {
                Path file = Journals.locate(directory, sequence).file();
                assertThat(forced).contains(file, file.getParent(), directory);
            }
        }
    }

    @Test
    void neverForcesOnlyAtClose() throws IOException {
        JournalFiles files = new JournalFiles(directory);
        try (Journal journal = open(config(SyncMode.NEVER), forced::add)) {
            journal.acknowledge(append(journal, 5, 10));
            await().during(Duration.ofMillis(1300))
                    .until(() -> Position.read(files).equals(new Position(1, 5, 0, 3)));
            assertThat(forced).isEmpty();
        }
        assertThat(Position.read(files)).isEqualTo(new Position(1, 5, 5, 3));
    }

    @Test
    void aFailedForceStopsTheJournalAndNothingIsShown() {
        try (Journal journal = open(config(SyncMode.ALWAYS), path -> {
            throw new IOException("Input/output error");
        })) {
            append(journal, 1, 10);
            await().untilAsserted(
                            () -> assertThatThrownBy(journal::checkHealth).hasMessageContaining("Input/output error"));
            assertThatThrownBy(() -> append(journal, 1, 10)).isInstanceOf(JournalException.class);
            assertThat(Journals.tail(journal, 1)).isEmpty();
        }
    }

    @Test
    void anIdleJournalFindsThatItsDiskHasDied() {
        FaultyDisk disk = new FaultyDisk();
        Journal journal = Journal.open(config(SyncMode.NEVER), new Disk(disk));
        try {
            await().until(() -> Position.read(new JournalFiles(directory)).nextSegment() == 2);
            disk.fail(Disk.Call.FORCE, 0, Integer.MAX_VALUE);
            await().untilAsserted(() -> assertThatThrownBy(journal::checkHealth).hasMessageContaining("injected"));
        } finally {
            CloseHelper.quietClose(journal);
        }
    }

    private JournalConfig config(SyncMode mode) {
        return new JournalConfig(directory, mode, MIB, Duration.ofDays(1));
    }

    private interface OnForce {
        void force(Path path) throws IOException;
    }

    /** Hears of the forces of segments and of their names, once the journal is open. */
    private static Journal open(JournalConfig config, OnForce onForce) {
        AtomicBoolean isOpen = new AtomicBoolean();
        Journal journal = Journal.open(config, new Disk((call, path, position, length) -> {
            if (call == Disk.Call.FORCE && isOpen.get() && !path.endsWith("position")) {
                onForce.force(path);
            }
        }));
        isOpen.set(true);
        return journal;
    }
}
