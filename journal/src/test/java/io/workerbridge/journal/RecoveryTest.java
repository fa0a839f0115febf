package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.agrona.CloseHelper;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What a start reads, syncs and clears away, as its calls to the disk show. */
class RecoveryTest {
    @TempDir
    Path directory;

    private final List<String> calls = new ArrayList<>();
    private Disk.Watcher fault = (call, path, position, length) -> {};

    @Test
    void aNewJournalSyncsItsParentsBeforeItHasAnIdentity() {
        Path parent = directory;
        directory = directory.resolve("a/b");

        start().close();

        assertThat(calls).containsSubsequence("FORCE a", "FORCE " + parent.getFileName(), "RENAME identity");
    }

    @Test
    void aDirectoryThatHasOnlyAPositionIsNewOnlyIfThatWasNeverUsed() throws IOException {
        JournalFiles files = new JournalFiles(directory);
        new JournalPosition(5, 4, 4, 2).store(files);
        assertThatThrownBy(this::start).isInstanceOf(JournalDamagedException.class);

        JournalPosition.START.store(files);
        Files.createFile(directory.resolve("synced-4"));
        try (Journal journal = start()) {
            assertThat(journal.lastSequence()).isZero();
        }
    }

    @ParameterizedTest
    @ValueSource(longs = {0, 200})
    void deletionsThatOutlivedTheirPositionAreNoDamage(long synced) throws IOException {
        Journals.write(directory, 200, 1000, 200);
        JournalFiles files = new JournalFiles(directory);
        for (SegmentFile segment : files.segments()) {
            files.delete(segment);
        }
        Journals.setPosition(directory, 200, synced);

        start().close();

        assertThat(JournalPosition.read(files).first()).isEqualTo(synced + 1);
        assertThat(Journals.readUndamaged(directory)).isEmpty();
    }

    @Test
    void whatIsUnacknowledgedOrUnsyncedIsRead() throws IOException {
        Journals.write(directory, 200, 1000, 0);
        long third = firstIn(3);
        Journals.Spot inSecond = Journals.locate(directory, third - 10);
        Journals.flip(inSecond.file(), inSecond.offset() + 500, 1);

        // A start records the damage that it reads among unsynced entries.
        for (long synced : new long[] {third, 0}) {
            Journals.setPosition(directory, 200, synced);
            start().close();
            try (JournalReader reader = JournalReader.open(directory)) {
                assertThat(reader.lost()).hasSize(synced == 0 ? 1 : 0);
            }
        }

        Journals.Spot endOfSecond = Journals.locate(directory, third - 1);
        Journals.flip(endOfSecond.file(), endOfSecond.offset() + 500, 1);
        Journals.setPosition(directory, third - 2, 200);
        assertThatThrownBy(this::start).isInstanceOf(JournalDamagedException.class);
    }

    @Test
    void aStartDoesNotReadThroughWhatIsAcknowledgedAndSynced() throws IOException {
        try (Journal journal = Journals.manual(Journals.config(directory, 64 * MIB))) {
            for (int i = 0; i < 1500; i++) {
                journal.acknowledge(Journals.append(journal, 1, 10_000));
                journal.pollHousekeeping();
            }
        }
        JournalFiles files = new JournalFiles(directory);
        Journals.setPosition(directory, firstIn(3) - 1, firstIn(3));
        AtomicLong read = new AtomicLong();
        fault = (call, path, position, length) -> read.addAndGet(
                call == Disk.Call.READ && path.compareTo(files.cycle(3).path()) < 0 && Journals.isSegment(path)
                        ? length
                        : 0);

        start().close();

        assertThat(read.getAndSet(0)).isLessThan(3 * MIB);

        Journals.setPosition(directory, firstIn(3) - 1, firstIn(3) - 1);
        start().close();

        assertThat(read).as("before a segment of which nothing is synced").hasValueGreaterThan(4 * MIB);
    }

    @Test
    void aSegmentsAgeIsThatOfItsLastEntry() {
        JournalConfig config = new JournalConfig(directory, SyncMode.NEVER, MIB, Duration.ofHours(4));
        for (int[] ages : new int[][] {{9, 3}, {2, 1}}) {
            try (Journal journal = Journals.manual(config)) {
                IntStream.of(ages)
                        .forEach(hours -> journal.append(Journals.at(System.nanoTime() - HOURS.toNanos(hours))));
            }
        }
        AtomicLong nowNs = new AtomicLong();
        try (Journal journal = Journal.openManual(config, Disk.REAL, nowNs::get)) {
            journal.acknowledge(4);
            Journals.pass(journal, nowNs, MINUTES.toNanos(50));
            assertThat(new JournalFiles(directory).cycle(1).path()).exists();
            Journals.pass(journal, nowNs, MINUTES.toNanos(20));
            assertThat(new JournalFiles(directory).cycle(1).path()).doesNotExist();

            Journals.pass(journal, nowNs, MINUTES.toNanos(100));
            assertThat(new JournalFiles(directory).cycle(3).path()).exists();

            Journals.pass(journal, nowNs, MINUTES.toNanos(20));
            assertThat(Journals.readUndamaged(directory)).isEmpty();
        }
    }

    @Test
    void whatIsClearedAwayStaysAwayAndItsNumberIsNotUsedAgain() throws IOException {
        Journals.write(directory, 1, 10, 0);
        JournalFiles files = new JournalFiles(directory);
        Journals.setPosition(directory, 0, 1);
        Files.createFile(files.cycle(7).sparePath());
        Files.createFile(files.cycle(5).path());
        Files.createFile(files.queue().resolve("stray.cq4"));

        try (Journal journal = start()) {
            assertThat(Journals.append(journal, 1, 10)).isEqualTo(2);
        }

        assertThat(files.segments()).map(SegmentFile::number).containsExactly(1L, 8L);
        assertThat(files.spares()).isEmpty();
        assertThat(files.misnamedCycles()).isEmpty();
        assertThat(calls)
                .containsSubsequence(
                        "FORCE position",
                        "MAP metadata.cq4t",
                        "DELETE " + files.cycle(5).path().getFileName(),
                        "FORCE queue",
                        "FORCE " + directory.getFileName(),
                        "FORCE identity");
    }

    @Test
    void aSegmentThatIsClearedAwayIsEndedFirstForATailerThatWaitsInIt() throws IOException {
        Journals.write(directory, 1, 100, 0);
        Journals.Spot only = Journals.locate(directory, 1);
        Journals.setPosition(directory, 0, 0);
        Journals.zero(only.file(), only.offset(), Long.MAX_VALUE);
        Path held = Files.createLink(directory.resolve("held"), only.file());

        start().close();

        assertThat(only.file()).doesNotExist();
        assertThat(Files.readAllBytes(held)).hasSize((int) only.offset() + 4).endsWith(0, 0, 0, 0xC0);
    }

    @Test
    void aFileThatIsEndedAtAStartIsSynced() throws IOException {
        Journals.write(directory, 1, 100, 0);
        Path file = Journals.locate(directory, 1).file();
        byte[] ended = Files.readAllBytes(file);
        Journals.zero(file, ended.length - 4, 4);

        start().close();

        assertThat(calls)
                .containsSubsequence("WRITE " + file.getFileName(), "FORCE " + file.getFileName(), "FORCE identity");
        assertThat(file).hasBinaryContent(ended);
    }

    @Test
    void theFirstSequenceFollowsWhatWasDeleted() throws IOException {
        Journals.write(directory, 200, 1000, 200);
        long second = firstIn(2);
        JournalFiles files = new JournalFiles(directory);
        files.delete(files.cycle(1));

        start().close();

        assertThat(JournalPosition.read(files).first()).isEqualTo(second);
    }

    @Test
    void aKnownGapAtTheStartOfASegmentStaysKnownOnceThatIsTheFirst() throws IOException {
        Journals.write(directory, 200, 1000, 200);
        long second = firstIn(2);
        Journals.Spot taken = Journals.locate(directory, second);
        Journals.zero(taken.file(), taken.offset(), 500);
        Journals.setPosition(directory, 200, 0);
        start().close();
        JournalFiles files = new JournalFiles(directory);
        files.delete(files.cycle(1));

        start().close();

        assertThat(Journals.readUndamaged(directory)).isEqualTo(Journals.range(second + 1, 200));
    }

    @Test
    void aLastSegmentOfOneEntryIsKept() {
        Journals.write(directory, 2, 10, 0);
        Journals.write(directory, 1, 10, 0);

        try (Journal journal = start()) {
            assertThat(Journals.tail(journal, 1)).containsExactly(1L, 2L, 3L);
        }
    }

    /** The direct read is given another file, which stands for a disk that lacks one byte of the page cache. */
    @ParameterizedTest
    @CsvSource({"1, false", "3, false", "4, true", "20, true", "30, true"})
    void anUnsyncedEntryThatTheDiskLacksIsWrittenAgain(long lacking, boolean isRewritten) throws IOException {
        Path file = writeThreeMegabytes();
        Journals.Spot spot = Journals.locate(directory, lacking);
        byte[] cached = Files.readAllBytes(file);
        fault = (call, path, position, length) -> {
            if (call == Disk.Call.OPEN_PAST_CACHE && path.equals(file)) {
                Path onDisk = Files.write(directory.resolve("on disk"), cached);
                Journals.flip(onDisk, spot.offset() + 1000, 1);
                Files.move(onDisk, file, StandardCopyOption.ATOMIC_MOVE);
            }
        };

        start().close();

        assertThat(Arrays.equals(Files.readAllBytes(file), cached)).isEqualTo(isRewritten || !canReadPastCache(file));
    }

    @ParameterizedTest
    @EnumSource(names = {"FORCE", "OPEN_PAST_CACHE"})
    void aFileThatCannotBeShownToBeOnTheDiskIsWrittenAgainAndSynced(Disk.Call failing) throws IOException {
        Path file = writeThreeMegabytes();
        byte[] cached = Files.readAllBytes(file);
        String draft = file.getFileName() + ".new";
        AtomicBoolean isDraftRefused = new AtomicBoolean(true);
        fault = (call, path, position, length) -> {
            if ((call == failing && path.equals(file))
                    || (call == Disk.Call.WRITE && path.endsWith(draft) && isDraftRefused.getAndSet(false))) {
                throw new IOException("injected");
            }
        };
        assertThatThrownBy(this::start).hasMessageContaining("injected");
        assertThat(file.resolveSibling(draft)).doesNotExist();

        Files.write(file.resolveSibling(draft), new byte[4 << 20]);
        CloseHelper.quietClose(start());

        assertThat(file).hasBinaryContent(cached);
        assertThat(calls)
                .containsSubsequence("FORCE " + draft, "RENAME " + file.getFileName(), "FORCE queue", "FORCE identity");
    }

    @Test
    void everySegmentWithUnsyncedEntriesIsSyncedAndNoOtherIsCompared() throws IOException {
        Journals.write(directory, 200, 1000, 0);
        Journals.setPosition(directory, 0, firstIn(2) - 1);

        start().close();

        JournalFiles files = new JournalFiles(directory);
        assertThat(calls.stream().filter(call -> call.startsWith("OPEN_PAST_CACHE")))
                .containsExactlyElementsOf(LongStream.of(2, 3, 4)
                        .mapToObj(number ->
                                "OPEN_PAST_CACHE " + files.cycle(number).path().getFileName())
                        .toList());
    }

    /** Thirty entries, of which three are synced. */
    private Path writeThreeMegabytes() throws IOException {
        try (Journal journal = Journals.manual(Journals.config(directory, 64 * MIB))) {
            Journals.append(journal, 30, 100_000);
        }
        Journals.setPosition(directory, 0, 3);
        return Journals.locate(directory, 1).file();
    }

    private long firstIn(int segment) {
        Path file = new JournalFiles(directory).cycle(segment).path();
        try (JournalReader reader = JournalReader.open(directory)) {
            Entry entry = reader.next(damage -> {});
            while (!reader.currentFile().equals(file)) {
                entry = reader.next(damage -> {});
            }
            return entry.sequence();
        }
    }

    private static boolean canReadPastCache(Path file) {
        return catchThrowable(() -> Disk.REAL.openPastCache(file).close()) == null;
    }

    private Journal start() {
        Disk disk = new Disk((call, path, position, length) -> {
            calls.add(call + " " + path.getFileName());
            fault.before(call, path, position, length);
        });
        return Journal.openManual(Journals.config(directory, 64 * MIB), disk, () -> 0);
    }
}
