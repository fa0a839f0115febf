package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.writer.Journal;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Each archive is a journal as a release wrote it: two runs, 100 entries, 40 acknowledged. Never edit one. */
class ReleasedFormatsTest {
    @TempDir
    Path directory;

    @ParameterizedTest
    @ValueSource(strings = "format-1.zip")
    void opensWhole(String archive) throws IOException {
        Journals.unpack(archive, directory);
        assertThat(Journals.readUndamaged(directory)).isEqualTo(Journals.range(1, 100));
        List<Run> runs;
        try (JournalReader reader = JournalReader.open(directory)) {
            runs = reader.runs();
        }
        try (Journal journal = Journal.open(Journals.config(directory, Journals.MIB))) {
            assertThat(journal.acknowledgedSequence()).isEqualTo(40);
            assertThat(runs)
                    .hasSize(2)
                    .allMatch(run -> journal.knowsRun(run.number()) && run.startedNs() == run.number() * 1000);
            assertThat(runs.get(0).firstSequence()).isEqualTo(1);
            assertThat(journal.firstSequenceAfterRun(runs.get(1).number())).isEqualTo(101);
            assertThat(journal.run()).isGreaterThan(runs.get(1).number());
            Journals.append(journal, 1, 1);
            assertThat(Journals.tail(journal, 1)).isEqualTo(Journals.range(1, 101));
        }
    }
}
