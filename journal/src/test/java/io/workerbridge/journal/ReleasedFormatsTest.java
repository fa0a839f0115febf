package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Each archive is a journal as a release wrote it: two runs, 100 entries, 40 acknowledged. Never edit one. */
class ReleasedFormatsTest {
    @TempDir
    Path directory;

    @ParameterizedTest
    @CsvSource({"format-1.zip, 1", "format-2.zip, 2"})
    void opensWhole(String archive, int format) throws IOException {
        Journals.unpack(archive, directory);
        assertThat(Journals.readUndamaged(directory)).isEqualTo(Journals.range(1, 100));
        List<Run> runs;
        try (JournalReader reader = JournalReader.open(directory)) {
            runs = reader.identity().runs();
            assertThat(reader.identity().format()).isEqualTo(format);
        }
        try (Journal journal = Journal.open(Journals.config(directory, Journals.MIB))) {
            assertThat(journal.acknowledgedSequence()).isEqualTo(40);
            assertThat(runs)
                    .hasSize(2)
                    .allMatch(run -> journal.knowsRun(run.number()))
                    .allMatch(run -> format > 1 || run.startedNs() == run.number() * 1000);
            assertThat(runs.get(0).firstSequence()).isEqualTo(1);
            assertThat(journal.firstSequenceAfterRun(runs.get(1).number())).isEqualTo(101);
            assertThat(journal.run()).isGreaterThan(runs.get(1).number());
            Journals.append(journal, 1, 1);
            assertThat(Journals.tail(journal, 1)).isEqualTo(Journals.range(1, 101));
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(Journals.range(1, 101));
        assertThat(StockTailer.readAll(directory)).isEqualTo(Journals.range(format == 1 ? 101 : 1, 101));
    }

    @Test
    void segmentsOfFormatOneStayAsTheyAreUntilRetentionDeletesThem() throws IOException {
        Journals.unpack("format-1.zip", directory);
        Path segment = directory.resolve("segment-000000000002");
        Map<Path, Integer> before = Journals.fingerprint(segment);

        try (Journal journal = Journal.open(Journals.config(directory, Journals.MIB))) {
            assertThat(Journals.fingerprint(segment)).isEqualTo(before);
            Files.createFile(segment.resolve("left by another program"));
            for (int i = 0; i < 2000; i++) {
                journal.acknowledge(Journals.append(journal, 1, 1000));
            }
        }
        assertThat(segment).doesNotExist();
        assertThat(Journals.readUndamaged(directory)).endsWith(2100L);
    }

    @ParameterizedTest
    @ValueSource(strings = {"format-1.zip", "format-2.zip"})
    void isRepairedEvenWithoutItsIdentity(String archive) throws IOException {
        Journals.unpack(archive, directory);
        Journals.Spot first = Journals.locate(directory, 1);
        Journals.flip(first.file(), first.offset() + 30, 1);
        Files.delete(directory.resolve("identity"));

        assertThat(JournalRepair.run(new JournalFiles(directory), sequence -> {})
                        .wholeEntries())
                .isEqualTo(99);
        try (Journal journal = Journal.open(Journals.config(directory, Journals.MIB))) {
            assertThat(Journals.tail(journal, 1)).isEqualTo(Journals.range(2, 100));
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(Journals.range(2, 100));
    }
}
