package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.journal.running.Journal;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class RecoveryPropertiesTest {
    @Property(tries = 150, seed = "1")
    void recoveryKeepsItsPromisesUnderAnyHarm(@ForAll long seed) throws IOException {
        RecoveryFuzzer.fuzzerTestOneInput(Journals.payload(seed, 3 + 6 * (int) (1 + (seed & 3))));
    }

    @Property(tries = 15, seed = "2")
    void anyMixOfAppendsAcknowledgementsAndRestartsOwesExactlyTheRest(@ForAll long seed) throws IOException {
        Random random = new Random(seed);
        Path directory = Files.createTempDirectory("journal");
        long last = 0;
        long acknowledged = 0;
        try {
            for (int run = 0; run < 3; run++) {
                try (Journal journal = Journal.open(Journals.config(directory, Journals.MIB << random.nextInt(3)))) {
                    for (int step = 0; step < 40; step++) {
                        try {
                            Journals.append(journal, 1, random.nextInt(1 << random.nextInt(18)));
                            last++;
                        } catch (NoSpaceException e) {
                            acknowledged = last;
                        }
                        acknowledged += random.nextInt(4) == 0 ? random.nextLong(last - acknowledged + 1) : 0;
                        journal.acknowledge(acknowledged);
                        assertThat(Journals.tail(journal, journal.acknowledgedSequence() + 1))
                                .isEqualTo(Journals.range(acknowledged + 1, last));
                    }
                }
            }
        } finally {
            Journals.delete(directory);
        }
    }
}
