package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.range;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.directory.SyncMarker;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import org.agrona.CloseHelper;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

class SyncTest {
    @TempDir
    Path directory;

    private final List<Path> forced = new CopyOnWriteArrayList<>();
    private final AtomicLong nowNs = new AtomicLong();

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
        try (Journal journal = Journals.open(config(SyncMode.ALWAYS), new Disk((call, path, position, length) -> {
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
    void intervalSyncsEverySegmentAndThenItsNameEachSecond() throws IOException {
        try (Journal journal = manual(SyncMode.INTERVAL)) {
            for (int second = 1; second <= 3; second++) {
                forced.clear();
                long last = append(journal, 100, 1000);
                Journals.pass(journal, nowNs, SECONDS.toNanos(1) - 1);
                assertThat(forced).isEmpty();

                Journals.pass(journal, nowNs, 1);

                assertThat(JournalPosition.read(new JournalFiles(directory)).synced())
                        .isEqualTo(last);
                Path newest = Journals.locate(directory, last).file();
                assertThat(forced)
                        .contains(Journals.locate(directory, last - 99).file())
                        .endsWith(newest, newest.getParent(), directory, directory.resolve("position"));
            }
            forced.clear();
            Journals.pass(journal, nowNs, SECONDS.toNanos(1));
            assertThat(forced).as("with nothing new").isEmpty();
        }
    }

    @Test
    void aSyncedSegmentIsLetGoOfAndMarked() throws IOException {
        try (Journal journal = manual(SyncMode.ALWAYS)) {
            for (int i = 0; i < 200; i++) {
                append(journal, 1, 1000);
                Journals.pass(journal, nowNs, 0);
            }
            journal.pollHousekeeping();
            Journals.pass(journal, nowNs, SECONDS.toNanos(1));

            JournalFiles files = new JournalFiles(directory);
            assertThat(SyncMarker.read(files)).isEqualTo(200);
            String live = Journals.locate(directory, 200).file().toString();
            await().untilAsserted(() -> assertThat(Journals.heldFiles(directory))
                    .filteredOn(line -> line.endsWith(".cq4"))
                    .allMatch(line -> line.endsWith(live)));

            append(journal, 1, 10);
            Journals.pass(journal, nowNs, SECONDS.toNanos(1));
            assertThat(SyncMarker.read(files)).as("within a segment").isEqualTo(200);
            append(journal, 1, 10);
            journal.pollSync();
            append(journal, 1, 10);
            journal.pollSync();
        }
        assertThat(directory)
                .isDirectoryContaining("glob:**/synced-203")
                .isDirectoryNotContaining("glob:**/synced-200");
        await().untilAsserted(() -> assertThat(Journals.heldFiles(directory)).isEmpty());
    }

    @Test
    void aNameThatCannotBeSyncedNowHoldsItsEntriesBack() {
        for (Path refused : List.of(directory.resolve("queue"), directory)) {
            AtomicBoolean isRefusing = new AtomicBoolean();
            Disk disk = new Disk((call, path, position, length) -> {
                if (call == Disk.Call.OPEN && path.equals(refused) && isRefusing.get()) {
                    throw new IOException("Too many open files");
                }
            });
            try (Journal journal = Journal.openManual(config(SyncMode.ALWAYS), disk, nowNs::get)) {
                isRefusing.set(true);
                long last = append(journal, 1, 10);
                journal.pollSync();
                assertThat(journal.syncedSequence()).isEqualTo(last - 1);

                isRefusing.set(false);
                journal.pollSync();
                assertThat(journal.syncedSequence()).isEqualTo(last);

                // A failure long after that one is not the same failure.
                nowNs.addAndGet(SECONDS.toNanos(100));
                append(journal, 2, 50_000);
                isRefusing.set(true);
                journal.pollSync();
                isRefusing.set(false);
                journal.checkHealth();
            }
        }
    }

    @Test
    void smallSyncsKeepOneWindowAndTheWholeFileIsSyncedEachSecond() throws IOException {
        List<Long> lengths = new ArrayList<>();
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.FORCE && Journals.isSegment(path)) {
                lengths.add(length);
            }
        });
        JournalConfig config = new JournalConfig(directory, SyncMode.ALWAYS, 256 * MIB, Duration.ofDays(1));
        try (Journal journal = Journal.openManual(config, disk, nowNs::get)) {
            int held = 0;
            for (int i = 0; i < 120; i++) {
                append(journal, 1, 20_000);
                journal.pollSync();
                held = i == 5 ? Journals.heldFiles(directory).size() : held;
            }
            assertThat(Journals.heldFiles(directory)).hasSizeLessThanOrEqualTo(held);
            assertThat(lengths.subList(5, lengths.size())).doesNotContain(0L);

            append(journal, 1, 10);
            Journals.pass(journal, nowNs, SECONDS.toNanos(1));

            assertThat(lengths).endsWith(0L);
        }
    }

    @Test
    void aPositionThatIsBeingWrittenIsNotTakenForOverwritten() throws Exception {
        CompletableFuture<Void> isWriting = new CompletableFuture<>();
        CompletableFuture<Void> released = new CompletableFuture<>();
        Thread test = Thread.currentThread();
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.WRITE && path.endsWith("position") && Thread.currentThread() != test) {
                isWriting.complete(null);
                released.join();
            }
        });
        try (Journal journal = Journals.open(config(SyncMode.NEVER), disk)) {
            try {
                journal.acknowledge(append(journal, 1, 10));
                isWriting.get();

                assertThat(journal.inspect()).isNull();
            } finally {
                released.complete(null);
            }
        }
    }

    @Test
    void theSyncThreadNeedsNobodyToPollIt() {
        AtomicLong reported = new AtomicLong();
        try (Journal journal = Journal.open(config(SyncMode.ALWAYS), Disk.REAL, reported::addAndGet)) {
            long beforeNs = System.nanoTime();
            journal.appendUncommitted(Journals.batch(Journals.payload(1, 10)));

            await().until(() -> reported.get() != 0);

            assertThat(reported.get()).isBetween(1L, System.nanoTime() - beforeNs);
            assertThat(journal.syncedSequence()).isOne();
        }
    }

    @Test
    void neverStoresThePositionAtOnceAndSyncsOnlyAtClose() throws IOException {
        JournalFiles files = new JournalFiles(directory);
        try (Journal journal = manual(SyncMode.NEVER)) {
            journal.acknowledge(append(journal, 5, 10));
            Journals.pass(journal, nowNs, SECONDS.toNanos(4));

            assertThat(JournalPosition.read(files))
                    .extracting(JournalPosition::acknowledged, JournalPosition::synced)
                    .containsExactly(5L, 0L);
            assertThat(forced).isEmpty();
        }
        assertThat(JournalPosition.read(files)).isEqualTo(new JournalPosition(1, 5, 5, 3));
        assertThat(forced).containsExactly(files.cycle(1).path(), files.queue(), directory, files.position());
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

    @ParameterizedTest
    @EnumSource(names = {"WRITE", "FORCE"})
    void anIdleJournalFindsWithinFiveSecondsThatItsDiskHasDied(Disk.Call failing) {
        FaultyDisk disk = new FaultyDisk();
        Journal journal = Journal.openManual(config(SyncMode.NEVER), new Disk(disk), nowNs::get);
        try {
            Journals.pass(journal, nowNs, SECONDS.toNanos(5));
            disk.fail(failing, 0, Integer.MAX_VALUE);
            Journals.pass(journal, nowNs, SECONDS.toNanos(5) - 1);
            journal.checkHealth();

            Journals.pass(journal, nowNs, 1);

            assertThatThrownBy(journal::checkHealth).hasMessageContaining("injected");
        } finally {
            CloseHelper.quietClose(journal);
        }
    }

    @Test
    void aNameThatItMayNeverOpenStopsTheJournal() {
        AtomicBoolean isForbidden = new AtomicBoolean();
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.OPEN && isForbidden.get()) {
                throw new AccessDeniedException(path.toString());
            }
        });
        try (Journal journal = Journal.openManual(config(SyncMode.ALWAYS), disk, nowNs::get)) {
            append(journal, 1, 10);
            isForbidden.set(true);

            journal.pollSync();

            assertThatThrownBy(journal::checkHealth).hasMessageContaining("permission denied");
        }
    }

    @Test
    void closingEndsTheJournalsThreads() {
        Set<Thread> before = Thread.getAllStackTraces().keySet();

        Journal.open(config(SyncMode.INTERVAL)).close();

        assertThat(Thread.getAllStackTraces().keySet())
                .noneMatch(thread -> !before.contains(thread)
                        && thread.getName().matches("workerbridge-(sync|delete|housekeeping)"));
    }

    @Test
    void closingSaysSoIfTheLastResultsCannotBeSynced() {
        FaultyDisk disk = new FaultyDisk();
        Journal journal = Journal.openManual(config(SyncMode.NEVER), new Disk(disk), nowNs::get);
        append(journal, 1, 10);
        disk.fail(Disk.Call.OPEN, 0, Integer.MAX_VALUE);

        assertThatThrownBy(journal::close).hasMessageContaining("could not be synced");
        assertThat(journal.syncedSequence()).isZero();
    }

    @Test
    void aSegmentThatIsRemovedBeforeItsSyncStopsTheJournalUnlessItWasAcknowledged() throws IOException {
        for (long acknowledged : new long[] {0, 1}) {
            JournalFiles files = new JournalFiles(directory.resolve("journal" + acknowledged));
            AtomicBoolean isGone = new AtomicBoolean();
            Disk disk = new Disk((call, path, position, length) -> {
                if (isGone.get()
                        && call == Disk.Call.OPEN
                        && path.equals(files.cycle(1).path())) {
                    throw new NoSuchFileException(path.toString());
                }
            });
            Journal journal = Journal.openManual(
                    new JournalConfig(files.directory(), SyncMode.NEVER, MIB, Duration.ofDays(1)), disk, nowNs::get);
            append(journal, 1, 50_000);
            journal.pollHousekeeping();
            append(journal, 2, 50_000);
            journal.acknowledge(acknowledged);
            isGone.set(true);

            Throwable thrown = catchThrowable(journal::close);

            assertThat(String.valueOf(thrown)).contains(acknowledged == 0 ? "was removed" : "null");
            assertThat(journal.syncedSequence()).isEqualTo(3 * acknowledged);
        }
    }

    /** Notes every fsync, once it is open. */
    private Journal manual(SyncMode mode) {
        Disk disk = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.FORCE) {
                forced.add(path);
            }
        });
        Journal journal = Journal.openManual(config(mode), disk, nowNs::get);
        forced.clear();
        return journal;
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
        Journal journal = Journals.open(config, new Disk((call, path, position, length) -> {
            if (call == Disk.Call.FORCE && isOpen.get() && !path.endsWith("position")) {
                onForce.force(path);
            }
        }));
        isOpen.set(true);
        return journal;
    }
}
