package io.workerbridge.server;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.server.dispatch.HeldActions;
import io.workerbridge.support.Log;
import java.time.Duration;
import java.util.Locale;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Times the oldest running action. The server cannot see into a worker, so it takes that to be the unanswered action
 * that has been due for the longest, and counts from when it first saw it in that place.
 */
final class RunWatch {
    private static final Duration FIRST_LOGGED_AGE = Duration.ofSeconds(10);

    private record Run(ActionRef action, Duration age) {
        @Override
        public String toString() {
            return action.type().name().toLowerCase(Locale.ROOT) + " " + action.id() + " has been running for "
                    + age.toSeconds() + " s";
        }
    }

    private final HeldActions held;
    private final Journal journal;
    private final LongSupplier clock;
    private final @Nullable Duration limit;
    private final Log log;
    private volatile @Nullable Run oldest;
    private Duration nextLoggedAge = FIRST_LOGGED_AGE;

    RunWatch(HeldActions held, Journal journal, ServerConfig config, Log log) {
        this.held = held;
        this.journal = journal;
        this.log = log;
        clock = config.clock;
        limit = config.runLimit;
    }

    /** Ages are counted in ticks, so that a pause of the whole process adds nothing. */
    void onTick(Duration tick) {
        Run before = oldest;
        ActionRef action = held.longestDue(clock.getAsLong());
        // An action whose result is waiting for room in the journal is not running.
        if (action == null || journal.shortage() != null) {
            oldest = null;
        } else if (before == null || !before.action.equals(action)) {
            oldest = new Run(action, Duration.ZERO);
            nextLoggedAge = FIRST_LOGGED_AGE;
        } else {
            onOlder(new Run(action, before.age.plus(tick)));
        }
    }

    Duration age() {
        Run run = oldest;
        return run == null ? Duration.ZERO : run.age;
    }

    /** Which Infer has passed the limit, if one has. Loading may rightly take long, and has no limit. */
    @Nullable
    String overrun() {
        Run run = oldest;
        return run != null && limit != null && run.action.type() == ActionType.INFER && run.age.compareTo(limit) > 0
                ? run + ", which is past the run limit"
                : null;
    }

    private void onOlder(Run run) {
        boolean wasWithinLimit = overrun() == null;
        oldest = run;
        if (wasWithinLimit && overrun() != null) {
            log.error("{}, which is past the run limit; the worker needs a restart", run);
        } else if (run.age.compareTo(nextLoggedAge) >= 0) {
            log.info("{}", run);
            nextLoggedAge = nextLoggedAge.multipliedBy(2);
        }
    }
}
