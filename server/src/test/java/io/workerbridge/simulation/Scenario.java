package io.workerbridge.simulation;

import io.workerbridge.journal.SyncMode;
import java.util.random.RandomGenerator;

/** Which kinds of trouble one seed has. Leaving some out lets the others go deeper. */
record Scenario(
        int window,
        boolean answersByBareId,
        boolean hasKillers,
        boolean dropsActions,
        boolean hasDeadlines,
        boolean fillsJournal,
        boolean changesControllers,
        boolean resendsAfterShutdown,
        int stepsPerFault,
        SyncMode sync,
        boolean cutsPower,
        boolean resendsEverything) {
    static Scenario of(RandomGenerator random) {
        return new Scenario(
                1 << random.nextInt(8),
                random.nextInt(3) == 0,
                random.nextInt(3) == 0,
                random.nextInt(4) == 0,
                random.nextBoolean(),
                random.nextInt(5) == 0,
                random.nextBoolean(),
                random.nextBoolean(),
                10 << random.nextInt(4),
                SyncMode.values()[random.nextInt(3)],
                random.nextInt(4) > 0,
                random.nextInt(4) == 0);
    }

    /** Such a worker must answer every action, and its client must know which it has. */
    boolean takesCancel() {
        return !dropsActions && !answersByBareId && !resendsEverything;
    }
}
