package io.workerbridge.simulation;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Status;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SeedTest {
    @TempDir
    Path directory;

    @Test
    void aSeedReplaysExactlyThoughTheJournalFills() throws IOException {
        for (long seed = 1; seed < 100; seed++) {
            if (Simulation.scenarioOf(seed).fillsJournal()) {
                List<String> first = history(seed, "first" + seed);
                if (first.stream().anyMatch(line -> line.contains("status " + Status.RUNTIME_ERROR + " "))) {
                    assertThat(history(seed, "second")).isEqualTo(first);
                    return;
                }
            }
        }
        throw new AssertionError("no seed filled the journal");
    }

    private List<String> history(long seed, String name) throws IOException {
        try (Simulation simulation = new Simulation(seed, directory.resolve(name))) {
            return simulation.run();
        }
    }
}
