package io.workerbridge.simulation;

import static java.util.concurrent.TimeUnit.HOURS;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.TreeMap;
import org.agrona.IoUtil;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** {@code -Dsimulation.seed=N} replays a failure. {@code scripts/soak} runs many more crashes. */
class SimulationTest {
    private static final long FIRST_SEED = Long.getLong("simulation.seed", 1);
    private static final int CRASHES = Integer.getInteger("simulation.crashes", 150);

    @TempDir
    Path directory;

    @Test
    @Timeout(value = 2, unit = HOURS)
    void thePromisesHoldThroughAnyMixOfFaults() {
        int crashes = 0;
        long actions = 0;
        long seed = FIRST_SEED;
        for (; crashes < CRASHES; seed++) {
            try (Simulation simulation = new Simulation(seed, directory.resolve("journal"))) {
                actions += simulation.run().size();
                crashes += simulation.crashes();
            } catch (IOException | RuntimeException | AssertionError e) {
                throw new AssertionError("replay with -Dsimulation.seed=" + seed + ": " + e.getMessage(), e);
            }
            IoUtil.delete(directory.resolve("journal").toFile(), false);
        }
        System.out.printf(
                "chaos: simulated seeds %d to %d: %d crashes, %d actions%n", FIRST_SEED, seed - 1, crashes, actions);
    }

    @Test
    @Timeout(value = 2, unit = HOURS)
    void aWorkerThatCannotWorkGivesBackExactlyWhatItHasNotStarted() {
        Map<String, Integer> seen = new TreeMap<>();
        for (long seed = FIRST_SEED; seed < FIRST_SEED + Math.max(3, CRASHES / 40); seed++) {
            HandBackSimulation simulation = new HandBackSimulation(seed, directory.resolve("journal"), seen);
            try {
                simulation.run();
            } catch (IOException | RuntimeException | AssertionError e) {
                throw new AssertionError("replay with -Dsimulation.seed=" + seed + ": " + e.getMessage(), e);
            } finally {
                simulation.release();
            }
            IoUtil.delete(directory.resolve("journal").toFile(), false);
        }
        System.out.println("chaos: simulated hand-backs: " + seen);
        assertThat(seen).hasSize(8).doesNotContainValue(0);
    }
}
