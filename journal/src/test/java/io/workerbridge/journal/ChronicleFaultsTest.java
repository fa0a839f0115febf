package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.config;
import static io.workerbridge.journal.Journals.locate;
import static io.workerbridge.journal.Journals.payload;
import static io.workerbridge.journal.Journals.range;
import static io.workerbridge.journal.Journals.tail;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.SegmentHead;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.IntStream;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueueBuilder;
import net.openhft.chronicle.wire.DocumentContext;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Damage to Chronicle's own bytes, and other programs that use its queue. */
class ChronicleFaultsTest {
    private static final String FOREIGN = "another program's Chronicle appender wrote to";

    @TempDir
    Path directory;

    @Test
    void noDamageToTheMetadataStopsAStartOrATailer() throws IOException {
        Journals.write(directory, 60, 1000, 0);
        Path metadata = directory.resolve("queue/metadata.cq4t");
        Random random = new Random(1);
        for (int round = 0; round < 40; round++) {
            switch (round) {
                case 0 -> Files.delete(metadata);
                case 1 -> Journals.truncate(metadata, 0);
                case 2 -> Journals.truncate(metadata, 300);
                case 3 -> Journals.zero(metadata, 0, 4096);
                case 4 -> Files.write(metadata, payload(1, 200_000));
                default -> Journals.flip(metadata, random.nextInt(500), 1 << random.nextInt(8));
            }
            try (Journal journal = Journal.open(config(directory, 16 * MIB))) {
                assertThat(tail(journal, append(journal, 1, 10) - 1)).hasSize(2);
                assertThat(StockTailer.readAll(directory)).isEqualTo(range(1, 61 + round));
            }
        }
    }

    @Test
    void noDamageToASegmentsHeadOrIndexCostsAResult() throws IOException {
        Journals.write(directory, 1, 1, 0);
        try (Journal journal = Journal.open(config(directory, 64 * MIB))) {
            append(journal, 9000, 1);
        }
        Path file = locate(directory, 2).file();
        try (Journal journal = Journal.open(config(directory, 64 * MIB))) {
            // The header, the starts of the two index pages, the slots in use, and the time mark's word.
            for (int offset : IntStream.concat(IntStream.range(0, 248), IntStream.range(2288, 2344))
                    .toArray()) {
                assertTailedDespiteFlip(journal, file, offset);
            }
            assertThat(journal.scannerFallbacks()).isPositive();
            for (int offset = SegmentHead.BYTES; offset < SegmentHead.BYTES + Framing.WORD; offset++) {
                assertTailedDespiteFlip(journal, file, offset);
            }
        }
    }

    @Test
    void aDamagedHeadIsReportedAndRepaired() throws IOException {
        Journals.write(directory, 100, 1000, 0);
        Path file = locate(directory, 1).file();
        Journals.flip(file, 20, 1);

        List<Damage> damage = new ArrayList<>();
        assertThat(Journals.read(directory, damage)).isEqualTo(range(1, 100));
        assertThat(damage).containsExactly(new Damage(file, 0, new SequenceRange(1, 0), false));
        JournalRepair.run(new JournalFiles(directory), sequence -> {});
        assertThat(StockTailer.readAll(directory)).isEqualTo(range(1, 100));
    }

    @ParameterizedTest
    @ValueSource(strings = {"chronicle.write.lock", "chronicle.append.lock"})
    void aDeadWritersLockUnderALiveProcessIdStopsNothing(String lock) throws IOException {
        Journals.write(directory, 3, 10, 0);
        try (SingleChronicleQueue other = otherQueue().build()) {
            other.tableStorePut(lock, 1);
        }
        Object inode = Files.getAttribute(directory.resolve("queue/metadata.cq4t"), "fileKey");

        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(append(journal, 1, 10)).isEqualTo(4);
        }
        assertThat(Files.getAttribute(directory.resolve("queue/metadata.cq4t"), "fileKey"))
                .isEqualTo(inode);
    }

    @Test
    void anotherAppenderStopsAnIdleJournalAndItsFileIsSetAsideAtTheNextStart() throws IOException {
        try (Journal journal = Journal.open(config(directory, MIB))) {
            append(journal, 3, 10);
            // Chronicle's own appender throws if it meets a spare that is half made.
            journal.inspect();
            try (SingleChronicleQueue other = otherQueue().build()) {
                other.createAppender().writeText("not a result");
            }
            await().untilAsserted(() -> assertThatThrownBy(journal::checkHealth).hasMessageContaining(FOREIGN));
        }
        assertGoesOnAfterARestart();
        assertThat(directory.resolve("queue")).isDirectoryContaining("glob:**.foreign");
        assertThat(new JournalFiles(directory).segments()).allMatch(segment -> segment.number() < 10);
    }

    @Test
    void anotherAppenderIsNoticedThoughItComesWhileTheSpareIsBeingMade() {
        Path spare = new JournalFiles(directory).cycle(2).path();
        AtomicBoolean hasAppended = new AtomicBoolean();
        Disk disk = new Disk((call, path, position, length) -> {
            if (path.equals(spare) && !hasAppended.getAndSet(true)) {
                try (SingleChronicleQueue other = otherQueue().build()) {
                    other.createAppender().writeText("not a result");
                }
            }
        });
        try (Journal journal = Journal.openManual(config(directory, MIB), disk, () -> 0)) {
            append(journal, 1, 10);
            assertThat(hasAppended).isFalse();

            journal.pollHousekeeping();

            assertThat(hasAppended).isTrue();
            assertThat(journal.inspect()).hasMessageContaining(FOREIGN);
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void anotherAppenderInTheLiveCycleStopsTheNextAppend(boolean finishes) {
        try (Journal journal = Journal.open(config(directory, MIB));
                SingleChronicleQueue other =
                        otherQueue().timeProvider(() -> 300_000).build()) {
            append(journal, 3, 10);
            DocumentContext document = other.createAppender().writingDocument();
            document.wire().write("not").text("a result");
            if (finishes) {
                document.close();
            }
            assertThatThrownBy(() -> append(journal, 1, 10)).hasMessageContaining(FOREIGN);
            assertThat(journal.lastSequence()).isEqualTo(3);
        }
        assertGoesOnAfterARestart();
    }

    /** Chronicle finds its place by the last document's length, and may overwrite the word that it lands on. */
    @ParameterizedTest
    @ValueSource(ints = {4, 32, 64})
    void aBadLengthInTheLiveSegmentStopsTheNextAppendBeforeChronicleWrites(int mask) throws IOException {
        try (Journal journal = Journals.manual(config(directory, MIB))) {
            append(journal, 3, 930);
            Journals.Spot last = locate(directory, 3);
            Journals.flip(last.file(), last.offset(), mask);

            assertThatThrownBy(() -> append(journal, 1, 10)).hasMessageContaining("was damaged");
        }
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(tail(journal, 1)).isEqualTo(range(1, 3));
        }
    }

    @Test
    void aFileWhoseNameChronicleCannotReadIsSetAside() throws IOException {
        Journals.write(directory, 3, 10, 0);
        Files.copy(locate(directory, 1).file(), directory.resolve("queue/a copy.cq4"));
        assertGoesOnAfterARestart();
        assertThat(directory.resolve("queue")).isDirectoryContaining("glob:**a copy.cq4.*.foreign");
    }

    @Test
    void aStartLetsChronicleOpenNoOldSegment() throws IOException {
        Journals.write(directory, 300, 1000, 0);
        Path damaged = locate(directory, 100).file();
        Journals.flip(damaged, 3, 0x40);
        FileTime before = Files.getLastModifiedTime(damaged);

        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(tail(journal, append(journal, 1, 10) - 300)).isEqualTo(range(1, 301));
        }
        assertThat(Files.getLastModifiedTime(damaged)).isEqualTo(before);
    }

    @ParameterizedTest
    @EnumSource(names = {"OPEN", "WRITE", "MAP", "RESIZE"})
    void aRollNeedsNoCallThatCanFailAndTheNextSpareComesWhenCallsWorkAgain(Disk.Call failing) {
        FaultyDisk faults = new FaultyDisk();
        Disk disk = new Disk((call, path, position, length) -> {
            if (Journals.isSegment(path)) {
                faults.before(call, path, position, length);
            }
        });
        try (Journal journal = Journals.open(config(directory, MIB), disk);
                JournalTailer tailer = journal.tailer(1);
                StockTailer stock = new StockTailer(directory, true)) {
            faults.fail(failing, 0, Integer.MAX_VALUE);
            assertThatThrownBy(() -> append(journal, 1000, 1000)).isInstanceOf(NoSpaceException.class);
            long stored = journal.lastSequence();
            assertThat(stored).isPositive();
            assertThat(Journals.drain(tailer::poll)).isEqualTo(range(1, stored));

            faults.fail(null, 0, 0);
            append(journal, 200, 1000);
            assertThat(Journals.drain(tailer::poll)).isEqualTo(range(stored + 1, stored + 200));
            assertThat(stock.drain()).isEqualTo(range(1, stored + 200));
        }
    }

    private void assertTailedDespiteFlip(Journal journal, Path file, int offset) throws IOException {
        Journals.flip(file, offset, 0x20);
        for (long from : new long[] {2, 8500}) {
            try (JournalTailer tailer = journal.tailer(from)) {
                assertThat(Journals.checked(tailer.poll()))
                        .as("byte %d", offset)
                        .isEqualTo(from);
            }
        }
        Journals.flip(file, offset, 0x20);
    }

    private void assertGoesOnAfterARestart() {
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(append(journal, 1, 10)).isEqualTo(4);
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 4));
        assertThat(StockTailer.readAll(directory)).isEqualTo(range(1, 4));
    }

    private SingleChronicleQueueBuilder otherQueue() {
        return SingleChronicleQueueBuilder.binary(directory.resolve("queue"));
    }
}
