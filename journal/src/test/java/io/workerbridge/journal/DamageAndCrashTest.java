package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.config;
import static io.workerbridge.journal.Journals.range;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.journal.Journals.Spot;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Two mishaps together, neither of which loses anything alone. */
class DamageAndCrashTest {
    @TempDir
    Path directory;

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void badFramingAmongUnsyncedEntriesIsNoTornWrite(boolean isInHeader) throws IOException {
        Journals.write(directory, 200, 1000, 0);
        Journals.setPosition(directory, 0, 0);
        Spot spot = Journals.locate(directory, 80);
        Journals.flip(spot.file(), isInHeader ? 20 : spot.offset(), 8);

        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(Journals.tail(journal, 1)).isEqualTo(range(1, 200));
        }
    }

    @Test
    void anOpenDocumentIsCommittedThoughALaterSegmentReachedTheDisk() throws IOException {
        Path first = new JournalFiles(directory).cycle(1).path();
        byte[] whileOpen;
        try (Journal journal = Journals.manual(config(directory, MIB))) {
            for (int sequence = 1; sequence <= 5; sequence++) {
                journal.appendUncommitted(Journals.batch(Journals.payload(sequence, 1000)));
            }
            whileOpen = Files.readAllBytes(first);
            journal.pollHousekeeping();
            append(journal, 1, 62_000);
        }
        Files.write(first, whileOpen);
        Journals.setPosition(directory, 0, 0);

        Journal.open(config(directory, MIB)).close();

        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 6));
        assertThat(StockTailer.readAll(directory)).isEqualTo(range(1, 6));
    }

    @ParameterizedTest
    @ValueSource(ints = {0, 1})
    void aStartOverwritesTheOnlyWholeCopyOfTheIdentityLast(int damagedCopy) throws IOException {
        Journals.write(directory, 3, 10, 0);
        Path identity = directory.resolve("identity");
        Journals.flip(identity, damagedCopy * Files.size(identity) / 2 + 25, 1);
        Disk tearing = new Disk((call, path, position, length) -> {
            if (call == Disk.Call.WRITE && path.equals(identity)) {
                Journals.flip(identity, position + 25, 2);
                throw new IOException("power cut");
            }
        });
        assertThatThrownBy(() -> Journals.open(config(directory, MIB), tearing)).hasMessageContaining("power cut");

        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(Journals.tail(journal, 1)).isEqualTo(range(1, 3));
        }
    }
}
