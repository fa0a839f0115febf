package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.batch;
import static io.workerbridge.journal.Journals.config;
import static io.workerbridge.journal.Journals.payload;
import static io.workerbridge.journal.Journals.range;
import static io.workerbridge.journal.Journals.tail;
import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.AbstractList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.FutureTask;
import java.util.stream.Stream;
import java.util.zip.CRC32C;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class JournalTest {
    @TempDir
    Path directory;

    @Test
    void keepsItsIdSequencesAndPositionAcrossRunsWithOtherLimits() {
        long id;
        long run;
        try (Journal journal = Journal.open(config(directory, MIB))) {
            id = journal.id();
            run = journal.run();
            append(journal, 300, 1000);
            journal.acknowledge(120);
        }
        try (Journal journal = Journal.open(config(directory, 4096 * MIB))) {
            assertThat(journal.id()).isEqualTo(id).isNotZero();
            assertThat(journal.run()).isGreaterThan(run);
            assertThat(journal.firstSequenceAfterRun(run)).isEqualTo(301);
            assertThat(journal.acknowledgedSequence()).isEqualTo(120);
            assertThat(append(journal, 5, 10)).isEqualTo(305);
            assertThat(tail(journal, 121)).isEqualTo(range(121, 305));
        }
    }

    @Test
    void aTailerStartsAtAnySequenceInOpenAndClosedSegments() {
        try (Journal journal = Journal.open(config(directory, 16 * MIB))) {
            append(journal, 2500, 1000);
            for (long from = 1; from <= 2501; from += 100) {
                assertThat(tail(journal, from)).isEqualTo(range(from, 2500));
            }
        }
    }

    @Test
    void holdsEmptyEntriesAndOnesLargerThanASegment() {
        try (Journal journal = Journal.open(config(directory, 64 * MIB))) {
            for (int length : new int[] {0, 1, 16 << 20, 3, 131_072, 130_978, 0}) {
                append(journal, 1, length);
            }
            assertThat(tail(journal, 1)).isEqualTo(range(1, 7));
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 7));
    }

    @Test
    void seeksThroughChroniclesIndex() {
        try (Journal journal = Journal.open(config(directory, 1024 * MIB))) {
            append(journal, 100_000, 3);
            assertThat(tail(journal, 65_530)).isEqualTo(range(65_530, 100_000));
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 100_000));
    }

    @Test
    void aBodyThatHoldsACopyOfTheJournalFoolsNoSeek() throws IOException {
        Journals.write(directory, 40, 1000, 0);
        byte[] copy = Files.readAllBytes(Journals.locate(directory, 1).file());
        try (Journal journal = Journal.open(config(directory, 1024 * MIB))) {
            for (int i = 0; i < 30; i++) {
                journal.append(batch(copy));
            }
        }
        try (JournalReader reader = JournalReader.open(directory)) {
            for (long sequence = 41; sequence <= 70; sequence++) {
                reader.seek(sequence);
                assertThat(reader.next(damage -> {}).sequence()).isEqualTo(sequence);
            }
            assertThat(reader.lastSequence()).isEqualTo(70);
        }
    }

    @Test
    void refusesASecondWriterAndKeepsItsLock() {
        try (Journal journal = Journal.open(config(directory, MIB));
                JournalReader reader = JournalReader.open(directory)) {
            assertThatThrownBy(() -> Journal.open(config(directory, MIB)))
                    .hasMessageContaining(directory.toString())
                    .hasMessageContaining("in use");
            assertThat(reader.isOpenForWriting()).isTrue();
            assertThat(append(journal, 1, 1)).isEqualTo(1);
        }
        try (JournalReader reader = JournalReader.open(directory)) {
            assertThat(reader.isOpenForWriting()).isFalse();
        }
    }

    @Test
    void aFailedAppendLeavesNothingAndTheNextWorks() {
        List<byte[]> failsLate = new AbstractList<>() {
            private int calls;

            @Override
            public byte[] get(int index) {
                if (StackWalker.getInstance()
                                .walk(frames -> frames.anyMatch(
                                        frame -> frame.getMethodName().equals("copyTo")))
                        && ++calls > 1) {
                    throw new ArithmeticException("broken");
                }
                return payload(99, 50_000);
            }

            @Override
            public int size() {
                return 1;
            }
        };
        try (Journal journal = Journal.open(config(directory, 64 * MIB))) {
            append(journal, 2, 100);
            assertThatThrownBy(() -> journal.append(new Journals.Payloads(failsLate)))
                    .hasMessage("broken");
            assertThat(append(journal, 2, 100)).isEqualTo(4);
            assertThat(tail(journal, 1)).isEqualTo(range(1, 4));
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 4));
    }

    @Test
    void interruptsHarmNobodyEvenAcrossRolls() throws Exception {
        try (Journal journal = Journal.open(config(directory, 8 * MIB))) {
            FutureTask<Long> appends = new FutureTask<>(() -> append(journal, 1500, 2000));
            Thread appender = new Thread(appends);
            appender.start();
            while (!appends.isDone()) {
                appender.interrupt();
            }
            assertThat(appends.get()).isEqualTo(1500);
            Thread.currentThread().interrupt();
            append(journal, 1, 1_000_000);
            assertThat(Thread.interrupted()).isTrue();
            assertThat(tail(journal, 1)).isEqualTo(range(1, 1501));
        }
    }

    @Test
    void refusesANewerFormatAndChangesNothing() throws IOException {
        Journals.write(directory, 3, 10, 0);
        Path identity = directory.resolve("identity");
        ByteBuffer bytes = ByteBuffer.wrap(Files.readAllBytes(identity))
                .order(LITTLE_ENDIAN)
                .putInt(12, 3);
        CRC32C checksum = new CRC32C();
        checksum.update(bytes.array(), 12, 8 + bytes.getInt(16));
        Files.write(identity, bytes.putInt(8, (int) checksum.getValue()).array());
        Map<Path, Integer> before = Journals.fingerprint(directory);

        assertThatThrownBy(() -> Journal.open(config(directory, MIB))).hasMessageContaining("format 3");
        assertThatThrownBy(() -> JournalReader.open(directory)).hasMessageContaining("newer release");
        assertThatThrownBy(() -> JournalRepair.run(new JournalFiles(directory), sequence -> {}))
                .hasMessageContaining("newer release");
        assertThat(Journals.fingerprint(directory)).isEqualTo(before);
    }

    @Test
    void runsRiseThoughTheClockStepsBackAndACrashLoopPushesOutNoHistory() {
        Identity identity = Identity.random().withRun(5000, 1).withRun(10, 50);
        List<Run> history = identity.runs();
        assertThat(identity.currentRun()).isGreaterThan(history.get(0).number());
        for (int i = 0; i < 2000; i++) {
            identity = identity.withRun(10, 70);
        }
        assertThat(identity.runs())
                .hasSize(1000)
                .startsWith(history.get(0), history.get(1))
                .extracting(Run::number)
                .isSorted();
    }

    @Test
    void itsFilesArePrivate() throws IOException {
        Path made = directory.resolve("made");
        try (Journal journal = Journals.manual(config(made, MIB))) {
            append(journal, 1, 1);
            journal.pollHousekeeping();
            try (Stream<Path> paths = Files.walk(made)) {
                for (Path path : paths.toList()) {
                    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(path)))
                            .as("%s", path)
                            .endsWith("------");
                }
            }
        }
    }

    @Test
    void refusesAppendsOnceClosedAndClosesTwice() {
        Journal journal = Journal.open(config(directory, MIB));
        journal.close();
        journal.close();
        assertThatThrownBy(() -> append(journal, 1, 1)).isInstanceOf(IllegalStateException.class);
    }

    @Test
    void aReaderCreatesAndChangesNothing() throws IOException {
        assertThatThrownBy(() -> JournalReader.open(directory.resolve("absent")))
                .hasMessageContaining("no such directory");
        assertThatThrownBy(() -> JournalReader.open(directory)).hasMessageContaining("holds no journal");
        assertThat(directory).isEmptyDirectory();

        Journals.write(directory, 200, 906, 50);
        Map<Path, Integer> before = Journals.fingerprint(directory);
        try (JournalReader reader = JournalReader.open(directory)) {
            assertThat(reader.lastSequence()).isEqualTo(200);
            assertThat(reader.bytesFrom(51)).isEqualTo(150 * 1000);
            assertThat(Journals.drain(() -> reader.next(damage -> {}))).isEqualTo(range(1, 200));
        }
        assertThat(Journals.fingerprint(directory)).isEqualTo(before);
    }
}
