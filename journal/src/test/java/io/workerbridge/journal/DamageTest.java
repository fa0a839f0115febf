package io.workerbridge.journal;

import static io.workerbridge.journal.Journals.MIB;
import static io.workerbridge.journal.Journals.append;
import static io.workerbridge.journal.Journals.config;
import static io.workerbridge.journal.Journals.locate;
import static io.workerbridge.journal.Journals.range;
import static io.workerbridge.journal.Journals.tail;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.journal.Journals.Spot;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.repair.JournalRepair;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class DamageTest {
    private static final int COUNT = 200;
    private static final int VICTIM = 80;

    @TempDir
    Path directory;

    enum Harm {
        FLIPPED_PAYLOAD_BIT,
        FLIPPED_STAMP,
        FLIPPED_OWN_LENGTH,
        ZEROED_PAGE,
        TRUNCATED_FILE,
        EMPTIED_FILE,
        DELETED_FILE,
        DELETED_FILE_AND_METADATA;

        void inflict(Spot spot) throws IOException {
            switch (this) {
                case FLIPPED_PAYLOAD_BIT -> Journals.flip(spot.file(), spot.offset() + 500, 4);
                case FLIPPED_STAMP -> Journals.flip(spot.file(), spot.offset() + 26, 1);
                case FLIPPED_OWN_LENGTH -> Journals.flip(spot.file(), spot.offset() + 16, 16);
                case ZEROED_PAGE -> Journals.zero(spot.file(), spot.offset(), 4096);
                case TRUNCATED_FILE -> Journals.truncate(spot.file(), spot.offset() + 100);
                case EMPTIED_FILE -> Journals.truncate(spot.file(), 0);
                case DELETED_FILE -> Files.delete(spot.file());
                case DELETED_FILE_AND_METADATA -> {
                    Files.delete(spot.file());
                    Files.delete(spot.file().resolveSibling("metadata.cq4t"));
                }
            }
        }
    }

    @ParameterizedTest
    @EnumSource
    void harmToAnUnacknowledgedEntryStopsTheStartUntilRepaired(Harm harm) throws IOException {
        for (int victim : new int[] {1, VICTIM, COUNT}) {
            Path journalDirectory = directory.resolve("victim" + victim);
            Journals.write(journalDirectory, COUNT, 1000, 0);
            harm.inflict(locate(journalDirectory, victim));
            assertRefusedThenRepaired(journalDirectory, victim);
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"FLIPPED_PAYLOAD_BIT", "FLIPPED_STAMP", "FLIPPED_OWN_LENGTH"})
    void harmToOneEntryOfADocumentCostsNoOther(Harm harm) throws IOException {
        for (int victim : new int[] {15, 18, 21}) {
            Path journalDirectory = directory.resolve("victim" + victim);
            Journals.writeShared(journalDirectory, COUNT, 1000, 0);
            harm.inflict(locate(journalDirectory, victim));

            assertRefusedThenRepaired(journalDirectory, victim);
            assertThat(Journals.readUndamaged(journalDirectory)).hasSize(COUNT);
        }
    }

    @ParameterizedTest
    @EnumSource
    void harmToAcknowledgedEntriesStopsNothing(Harm harm) throws IOException {
        Journals.write(directory, COUNT, 1000, 150);
        harm.inflict(locate(directory, VICTIM));
        List<Damage> damage = new ArrayList<>();
        List<Long> whole = Journals.read(directory, damage);
        assertThat(damage).hasSize(1);

        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(tail(journal, 151)).isEqualTo(range(151, COUNT));
            assertThat(tail(journal, 1)).isEqualTo(whole).doesNotContain((long) VICTIM);
            assertThat(append(journal, 1, 1)).isEqualTo(COUNT + 1);
        }
    }

    @ParameterizedTest
    @EnumSource
    void harmToTheLastAcknowledgedEntryFreesNoSequence(Harm harm) throws IOException {
        Journals.write(directory, COUNT, 1000, COUNT);
        harm.inflict(locate(directory, COUNT));
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(journal.lastStoredSequence()).isLessThan(COUNT);
            assertThat(append(journal, 1, 1)).isEqualTo(COUNT + 1);
            assertThat(tail(journal, COUNT)).containsExactly(COUNT + 1L);
        }
    }

    @ParameterizedTest
    @EnumSource
    void harmPastTheLastSyncIsATornTail(Harm harm) throws IOException {
        Journals.write(directory, COUNT, 1000, 0);
        Spot spot = locate(directory, VICTIM);
        Journals.setPosition(directory, 20, 30);
        harm.inflict(spot);
        long run;
        try (JournalReader reader = JournalReader.open(directory)) {
            run = reader.identity().runs().get(0).number();
        }
        long last;
        try (Journal journal = Journal.open(config(directory, MIB))) {
            last = journal.lastSequence();
            assertThat(last).isBetween(30L, VICTIM - 1L);

            assertThat(journal.firstSequenceAfterRun(run)).isEqualTo(last + 1);
            append(journal, 3, 77);
            assertThat(tail(journal, last + 1)).isEqualTo(range(last + 1, last + 3));
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, last + 3));
    }

    @Test
    void anAcknowledgedPositionPastATornTailIsTakenBack() throws IOException {
        Journals.write(directory, 20, 1000, 0);
        Spot spot = locate(directory, 11);
        Journals.setPosition(directory, 20, 10);
        Journals.zero(spot.file(), spot.offset(), Long.MAX_VALUE);
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(append(journal, 1, 1)).isEqualTo(11);
            assertThat(journal.acknowledgedSequence()).isEqualTo(10);
        }
    }

    @Test
    void harmToWhatIsAcknowledgedButUnsyncedCostsNothingBehindIt() throws IOException {
        Journals.write(directory, COUNT, 1000, 0);
        Harm.FLIPPED_PAYLOAD_BIT.inflict(locate(directory, 5));
        Journals.setPosition(directory, 50, 0);
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(tail(journal, 51)).isEqualTo(range(51, COUNT));
        }
    }

    /** Chronicle's length word: a length bit, a high length bit, its metadata flag and its unfinished flag. */
    @ParameterizedTest
    @CsvSource({"0, 8", "3, 16", "3, 64", "3, 128"})
    void harmToChroniclesFramingIsReportedAndCostsNothing(int offset, int mask) throws IOException {
        Journals.write(directory, COUNT, 1000, 0);
        Spot spot = locate(directory, VICTIM);
        Journals.flip(spot.file(), spot.offset() + offset, mask);

        List<Damage> damage = new ArrayList<>();
        assertThat(Journals.read(directory, damage)).isEqualTo(range(1, COUNT));
        assertThat(damage)
                .containsExactly(new Damage(spot.file(), spot.offset(), new SequenceRange(VICTIM, VICTIM - 1), false));
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(tail(journal, 1)).isEqualTo(range(1, COUNT));
        }
        JournalRepair.run(new JournalFiles(directory), sequence -> {});
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, COUNT));
    }

    @Test
    void anEntryWhoseWriterDiedBeforeFinishingItWasNeverThere() throws IOException {
        Journals.write(directory, 10, 1000, 0);
        Spot spot = locate(directory, 10);
        Journals.setPosition(directory, 0, 5);
        Journals.zero(spot.file(), spot.offset(), Framing.WORD);
        Journals.zero(spot.file(), spot.offset() + 500, Long.MAX_VALUE);
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 9));
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(append(journal, 1, 5)).isEqualTo(10);
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 10));
    }

    @Test
    void aHalfMadeSegmentIsClearedAway() throws IOException {
        Journals.write(directory, 10, 1000, 0);
        JournalFiles files = new JournalFiles(directory);
        Files.createFile(files.cycle(50).path());
        Files.write(files.cycle(51).path(), new byte[] {0, 0, 0, (byte) 0x80});
        Journals.truncate(files.cycle(51).path(), 80 * MIB);
        assertThat(Journals.readUndamaged(directory)).isEqualTo(range(1, 10));
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(append(journal, 1, 5)).isEqualTo(11);
            assertThat(files.segments()).extracting(SegmentFile::number).doesNotContain(50L, 51L);
        }
    }

    @Test
    void damageUnderARunningJournalIsNeverDelivered() throws IOException {
        try (Journal journal = Journal.open(config(directory, 64 * MIB));
                JournalTailer tailer = journal.tailer(1)) {
            append(journal, 3, 1000);
            Spot spot = locate(directory, 2);
            Harm.FLIPPED_PAYLOAD_BIT.inflict(spot);
            assertThat(tailer.poll().sequence()).isEqualTo(1);
            assertThatThrownBy(tailer::poll)
                    .isInstanceOf(JournalDamagedException.class)
                    .hasMessageContainingAll("sequence 2", spot.file().toString());
            assertThatThrownBy(journal::checkHealth).isInstanceOf(JournalDamagedException.class);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"identity", "position"})
    void stateSurvivesOneBadCopyAndIsRebuiltFromNone(String name) throws IOException {
        Journals.write(directory, COUNT, 1000, 40);
        Journals.flip(directory.resolve(name), 25, 1);
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(journal.acknowledgedSequence()).isEqualTo(40);
        }
        Files.delete(directory.resolve(name));
        assertThatThrownBy(() -> Journal.open(config(directory, MIB))).hasMessageContainingAll(name, "repair");
        assertThat(JournalRepair.run(new JournalFiles(directory), sequence -> {})
                        .notes())
                .hasSize(1);
        try (Journal journal = Journal.open(config(directory, MIB))) {
            assertThat(tail(journal, 1)).isEqualTo(range(1, COUNT));
        }
    }

    @Test
    void aRepairLeavesTheFilesWithTheJournalsOwner() throws Exception {
        Journals.write(directory, COUNT, 1000, 0);
        Spot spot = locate(directory, VICTIM);
        Harm.FLIPPED_PAYLOAD_BIT.inflict(spot);
        // Only root can give the journal away, and only root could then leave it unusable.
        new ProcessBuilder("chown", "-R", "65534", directory.toString()).start().waitFor();
        JournalRepair.run(new JournalFiles(directory), sequence -> {});
        assertThat(Files.getOwner(spot.file())).isEqualTo(Files.getOwner(directory));
    }

    @Test
    void repairLeavesAWholeJournalAlone() throws IOException {
        Journals.write(directory, COUNT, 1000, 40);
        Map<Path, Integer> before = Journals.fingerprint(directory);
        assertThat(JournalRepair.run(new JournalFiles(directory), sequence -> {})
                        .wholeEntries())
                .isEqualTo(COUNT);
        assertThat(Journals.fingerprint(directory)).isEqualTo(before);
    }

    private static void assertRefusedThenRepaired(Path directory, long victim) throws IOException {
        Map<Path, Integer> before = Journals.fingerprint(directory);
        assertThatThrownBy(() -> Journal.open(config(directory, MIB)))
                .isInstanceOf(JournalDamagedException.class)
                .hasMessageContainingAll("sequence", "workerbridge repair " + directory);
        assertThat(Journals.fingerprint(directory)).isEqualTo(before);

        JournalRepair repair = JournalRepair.run(new JournalFiles(directory), sequence -> {});
        assertThat(repair.damage()).hasSize(1);
        SequenceRange lost = repair.damage().get(0).lost();
        assertThat(victim).isBetween(lost.first(), lost.last());
        assertThat(Journals.fingerprint(directory).values())
                .as("originals")
                .containsAll(before.entrySet().stream()
                        .filter(file -> file.getKey().toString().endsWith(".cq4"))
                        .map(Map.Entry::getValue)
                        .toList());

        List<Long> expected = new ArrayList<>(range(1, COUNT));
        expected.removeAll(range(lost.first(), lost.last()));
        assertThat(Journals.readUndamaged(directory)).isEqualTo(expected);
        try (Journal journal = Journal.open(config(directory, MIB))) {
            expected.add(append(journal, 1, 1));
            assertThat(tail(journal, 1)).isEqualTo(expected).endsWith(COUNT + 1L);
        }
        assertThat(Journals.readUndamaged(directory)).isEqualTo(expected);
    }
}
