package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.range;
import static java.util.concurrent.TimeUnit.DAYS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import org.agrona.CloseHelper;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class TailerTest {
    @TempDir
    Path directory;

    private final AtomicLong nowNs = new AtomicLong();
    private final FaultyDisk disk = new FaultyDisk();

    @Test
    void everyStartInAnOpenOrClosedSegmentIsReadByChronicleToTheEnd() {
        Journals.write(directory, 100, 1000, 0);
        try (Journal journal = open()) {
            Journals.append(journal, 100, 1000);
            for (long from = 1; from <= 201; from++) {
                try (JournalTailer tailer = journal.tailer(from)) {
                    assertThat(tailer.nextSequence()).isEqualTo(from);
                    assertThat(Journals.drain(tailer::poll)).isEqualTo(range(from, 200));
                }
            }
            assertThat(journal.scannerFallbacks()).isZero();
        }
    }

    @Test
    void chronicleFollowsTheLiveSegmentFromAStartInItsMiddle() {
        try (Journal journal = open();
                JournalTailer tailer = journal.tailer(Journals.append(journal, 3, 10))) {
            assertThat(Journals.drain(tailer::poll)).containsExactly(3L);
            Journals.append(journal, 2, 10);

            assertThat(Journals.drain(tailer::poll)).containsExactly(4L, 5L);
            assertThat(journal.scannerFallbacks()).isZero();
        }
    }

    @Test
    void theScannerStandsInOnceForASegmentAndChronicleTakesOverAtTheNext() throws IOException {
        Journals.write(directory, 200, 1000, 0);
        Journals.Spot spot = Journals.locate(directory, 20);
        Journals.flip(spot.file(), spot.offset() + 3, 128);
        try (Journal journal = open()) {
            assertThat(Journals.tail(journal, 1)).isEqualTo(range(1, 200));
            assertThat(journal.scannerFallbacks()).isOne();
            await().untilAsserted(() -> assertThat(Journals.heldFiles(directory))
                    .noneMatch(line -> line.endsWith(spot.file().toString())));
        }
    }

    @Test
    void formatOneIsReadFromAnySequenceAndIsNoFallback() throws IOException {
        Journals.unpack("format-1.zip", directory);
        try (Journal journal = open()) {
            List<String> held = Journals.heldFiles(directory);
            for (long from = 1; from <= 100; from += 9) {
                assertThat(Journals.tail(journal, from)).isEqualTo(range(from, 100));
                assertThat(Journals.heldFiles(directory)).isSubsetOf(held);
            }
            assertThat(journal.scannerFallbacks()).isZero();
        }
    }

    @Test
    void anEntryIsCheckedOnceItMayHaveBeenToTheDiskThoughItsTailerWasWaitingForIt() throws IOException {
        try (Journal journal = open();
                JournalTailer tailer = journal.tailer(1)) {
            assertThat(tailer.poll()).isNull();
            Journals.append(journal, 1, 1000);
            Journals.pass(journal, nowNs, SECONDS.toNanos(1));
            Journals.Spot spot = Journals.locate(directory, 1);
            Journals.flip(spot.file(), spot.offset() + 500, 1);

            assertThatThrownBy(tailer::poll).isInstanceOf(JournalDamagedException.class);
        }
    }

    @Test
    void anEntryThatCameWhileItsTailerWasBehindIsChecked() throws IOException {
        try (Journal journal = open();
                JournalTailer tailer = journal.tailer(1)) {
            Journals.append(journal, 1, 1000);
            assertThat(tailer.poll()).isNotNull();
            Journals.append(journal, 1, 1000);
            Journals.Spot spot = Journals.locate(directory, 2);
            Journals.flip(spot.file(), spot.offset() + 500, 1);

            assertThatThrownBy(tailer::poll).hasMessageContaining("at byte " + spot.offset());
        }
    }

    @Test
    void aTailerThatIsInNoSegmentPassesWhatIsDeletedMeanwhile() {
        JournalConfig config = new JournalConfig(directory, SyncMode.NEVER, Journals.MIB, Duration.ZERO);
        try (Journal journal = Journal.openManual(config, Disk.REAL, nowNs::get);
                JournalTailer tailer = journal.tailer(1)) {
            journal.acknowledge(Journals.append(journal, 3, 10));
            Journals.pass(journal, nowNs, SECONDS.toNanos(2));

            assertThat(tailer.poll()).isNull();
            assertThat(tailer.nextSequence()).isEqualTo(4);
        }
    }

    @Test
    void anEntryFarFromTheEndIsCheckedThoughItsTailerWasWaitingForIt() throws IOException {
        try (Journal journal = Journals.manual(Journals.config(directory, 256 << 20));
                JournalTailer tailer = journal.tailer(1)) {
            assertThat(tailer.poll()).isNull();
            Journals.append(journal, 5, 1 << 20);
            Journals.Spot spot = Journals.locate(directory, 1);
            Journals.flip(spot.file(), spot.offset() + 500, 1);

            assertThatThrownBy(tailer::poll).isInstanceOf(JournalDamagedException.class);
        }
    }

    @Test
    void aFileThatWillNotOpenIsTriedAgainAndOneThatIsForbiddenStopsTheJournal() {
        Journals.write(directory, 3, 10, 0);
        Journals.write(directory, 3, 10, 0);
        AtomicReference<IOException> failure = new AtomicReference<>();
        Disk failing = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.OPEN && failure.get() != null) {
                throw failure.getAndSet(null);
            }
        });
        try (Journal journal = Journal.openManual(Journals.config(directory, Journals.MIB), failing, nowNs::get);
                JournalTailer patient = journal.tailer(1);
                JournalTailer forbidden = journal.tailer(1)) {
            // The second failure is long after the first, and is not taken for the same one.
            for (long[] sequences : new long[][] {{1, 2, 3}, {4, 5, 6}}) {
                failure.set(new IOException("Too many open files"));
                assertThat(patient.poll()).isNull();
                nowNs.addAndGet(SECONDS.toNanos(100));
                for (long sequence : sequences) {
                    assertThat(patient.poll().sequence()).isEqualTo(sequence);
                }
            }

            failure.set(new AccessDeniedException("file"));
            assertThatThrownBy(forbidden::poll).hasMessageContaining("permission denied");
        }
    }

    @Test
    void aSegmentThatIsCutShortDuringAReplayIsNamed() throws IOException {
        Journals.write(directory, 200, 1000, 0);
        try (Journal journal = open();
                JournalTailer tailer = journal.tailer(1)) {
            assertThat(tailer.poll()).isNotNull();
            Path file = Journals.locate(directory, 1).file();
            Journals.truncate(file, 8192);

            Throwable thrown = catchThrowable(() -> Journals.drain(tailer::poll));

            assertThat(JournalErrors.isMappingFault(thrown) ? journal.explain(thrown) : thrown)
                    .isInstanceOf(JournalException.class)
                    .hasMessageContaining(file.toString());
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aDeletedSegmentIsNeitherOpenNorMappedOnceItsTailerHasEndedOrPassedIt(boolean passes) throws IOException {
        Journals.write(directory, 3, 10, 0);
        Journals.Spot scanned = Journals.locate(directory, 2);
        Journals.flip(scanned.file(), scanned.offset() + 3, 128);
        JournalConfig config = new JournalConfig(directory, SyncMode.ALWAYS, Journals.MIB, Duration.ZERO);
        try (Journal journal = Journal.openManual(config, Disk.REAL, nowNs::get)) {
            Journals.append(journal, 2, 10);
            journal.pollSync();
            JournalTailer first = journal.tailer(2);
            JournalTailer second = journal.tailer(5);
            for (JournalTailer tailer : List.of(first, second)) {
                assertThat(tailer.poll()).isNotNull();
            }
            assertThat(journal.scannerFallbacks()).isPositive();
            journal.acknowledge(5);
            Journals.pass(journal, nowNs, SECONDS.toNanos(2));

            for (JournalTailer tailer : List.of(first, second)) {
                if (passes) {
                    Journals.drain(tailer::poll);
                } else {
                    tailer.close();
                }
            }
            journal.pollHousekeeping();

            assertThat(Journals.readUndamaged(directory)).isEmpty();
            await().untilAsserted(() ->
                    assertThat(Journals.heldFiles(directory)).noneMatch(name -> name.endsWith("(deleted)")));
            CloseHelper.closeAll(first, second);
        }
        await().untilAsserted(() -> assertThat(Journals.heldFiles(directory)).isEmpty());
    }

    /** Checks at once: during a wait, the garbage collector could close a leaked file and hide the leak. */
    @Test
    void deletingFreesTheDiskAtOnceThoughTheSegmentsWereTailedScannedOrNeverSynced() throws IOException {
        Journals.write(directory, 100, 1000, 100);
        Journals.Spot scanned = Journals.locate(directory, 20);
        Journals.Spot skipped = Journals.locate(directory, 25);
        Journals.flip(scanned.file(), scanned.offset() + 3, 128);
        Journals.flip(skipped.file(), skipped.offset() + 500, 1);
        try (Journal journal = open();
                JournalTailer tailer = journal.tailer(1)) {
            journal.acknowledge(Journals.append(journal, 200, 1000));
            assertThat(Journals.drain(tailer::poll)).hasSize(299).doesNotContain(25L);

            nowNs.addAndGet(DAYS.toNanos(2));
            journal.pollHousekeeping();

            assertThat(Journals.heldFiles(directory)).noneMatch(name -> name.endsWith("(deleted)"));
            assertThat(Journals.readUndamaged(directory)).allMatch(sequence -> sequence > 200);
        }
    }

    @Test
    void chronicleReadsOnAfterAFailedReadAndAfterDamageThatWasAcknowledged() throws IOException {
        try (Journal journal = Journals.manual(Journals.config(directory, 64 << 20))) {
            journal.acknowledge(Journals.append(journal, 5, 300_000));
        }
        Journals.Spot spot = Journals.locate(directory, 4);
        Journals.flip(spot.file(), spot.offset() + 500, 1);
        try (Journal journal = Journal.openManual(Journals.config(directory, 64 << 20), new Disk(disk), nowNs::get);
                JournalTailer tailer = journal.tailer(1)) {
            assertThat(tailer.poll()).isNotNull();
            disk.fail(Disk.Call.READ, 0, 1);
            assertThat(tailer.poll()).isNull();
            nowNs.addAndGet(SECONDS.toNanos(1));

            assertThat(Journals.drain(tailer::poll)).containsExactly(2L, 3L, 5L);
            assertThat(journal.scannerFallbacks()).isZero();
        }
    }

    private Journal open() {
        return Journal.openManual(Journals.config(directory, Journals.MIB), new Disk(disk), nowNs::get);
    }
}
