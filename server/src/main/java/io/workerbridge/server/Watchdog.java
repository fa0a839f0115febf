package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.support.Daemons;
import java.time.Duration;
import java.util.Locale;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Times the I/O loop and the oldest running action from another thread, and waits for no lock. Times are counted in
 * ticks, so that a pause of the whole process adds nothing.
 */
final class Watchdog implements AutoCloseable {
    private static final Duration TICK = Duration.ofMillis(200);
    private static final Duration FIRST_LOGGED_AGE = Duration.ofSeconds(10);
    private static final long LOGGED_PAUSE_MS = 2000;
    private static final int FRAMES_LOGGED = 12;

    /** The server cannot see into a worker, so this is the unanswered action that has been due for the longest. */
    private record Running(ActionRef action, Duration age) {
        @Override
        public String toString() {
            return action.type().name().toLowerCase(Locale.ROOT) + " " + action.id() + " has been running for "
                    + age.toSeconds() + " s";
        }
    }

    private final ScheduledExecutorService thread =
            Executors.newSingleThreadScheduledExecutor(Daemons.named("watchdog"));
    private final WorkerServer server;
    private long tickedNs;
    private long seenTurns;
    private Duration stillFor = Duration.ZERO;
    private Duration uncheckedFor = Duration.ZERO;
    private Duration nextLoggedAge = FIRST_LOGGED_AGE;
    private volatile @Nullable String loopStall;
    private volatile @Nullable Running oldest;

    Watchdog(WorkerServer server) {
        this.server = server;
    }

    @SuppressWarnings("FutureReturnValueIgnored") // A tick throws nothing.
    void watch(Thread loop, ServerAgent agent) {
        tickedNs = System.nanoTime();
        thread.scheduleWithFixedDelay(() -> tick(loop, agent), TICK.toMillis(), TICK.toMillis(), MILLISECONDS);
    }

    @Nullable
    String stall() {
        String loop = loopStall;
        return loop != null ? loop : overrun();
    }

    Duration runningAge() {
        Running running = oldest;
        return running == null ? Duration.ZERO : running.age;
    }

    @Override
    public void close() {
        thread.shutdown();
    }

    private void tick(Thread loop, ServerAgent agent) {
        try {
            logProcessPause();
            checkLoop(loop, agent.turns());
            uncheckedFor = uncheckedFor.plus(TICK);
            if (server.journal.shortage() != null) {
                // An action whose result is waiting for room in the journal is not running.
                oldest = null;
            } else if (server.results.tryWithLock(
                    () -> checkAction(server.results.held.longestDue(server.config.clock.getAsLong())))) {
                uncheckedFor = Duration.ZERO;
            }
        } catch (OutOfMemoryError e) {
            // The worker has taken the heap for now, and the watch must outlast that.
        }
    }

    /** A mapped write that waits for the disk holds up a safepoint, and with it every thread, this one too. */
    private void logProcessPause() {
        long nowNs = System.nanoTime();
        long pausedMs = NANOSECONDS.toMillis(nowNs - tickedNs) - TICK.toMillis();
        tickedNs = nowNs;
        if (pausedMs >= LOGGED_PAUSE_MS) {
            server.log.warn(
                    "the whole process stood still for {} ms, as a stalled disk or a long GC pause can cause",
                    pausedMs);
        }
    }

    private void checkLoop(Thread loop, long turns) {
        boolean wasStuck = loopStall != null;
        if (turns != seenTurns && wasStuck) {
            server.log.warn("the I/O loop is running again, after {} s", stillFor.toSeconds());
        }
        stillFor = turns == seenTurns ? stillFor.plus(TICK) : Duration.ZERO;
        seenTurns = turns;
        boolean isStuck = stillFor.compareTo(server.config.stallLimit) >= 0;
        String stall = "the I/O loop has been stuck for " + stillFor.toSeconds() + " s";
        loopStall = isStuck ? stall : null;
        if (isStuck && !wasStuck) {
            server.log.error(
                    "{}; it is at {}",
                    stall,
                    Stream.of(loop.getStackTrace()).limit(FRAMES_LOGGED).toList());
        }
    }

    private void checkAction(@Nullable ActionRef action) {
        Running before = oldest;
        if (action == null || before == null || !before.action.equals(action)) {
            oldest = action == null ? null : new Running(action, Duration.ZERO);
            nextLoggedAge = FIRST_LOGGED_AGE;
            return;
        }
        boolean wasWithinLimit = overrun() == null;
        Running running = new Running(action, before.age.plus(uncheckedFor));
        oldest = running;
        if (wasWithinLimit && overrun() != null) {
            server.log.error("{}, which is past the run limit; the worker needs a restart", running);
        } else if (running.age.compareTo(nextLoggedAge) >= 0) {
            server.log.info("{}", running);
            nextLoggedAge = nextLoggedAge.multipliedBy(2);
        }
    }

    /** Which Infer has passed the limit, if one has. Loading may rightly take long, and has no limit. */
    private @Nullable String overrun() {
        Running running = oldest;
        Duration limit = server.config.runLimit;
        return running != null
                        && limit != null
                        && running.action.type() == ActionType.INFER
                        && running.age.compareTo(limit) > 0
                ? running + ", which is past the run limit"
                : null;
    }
}
