package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import java.time.Duration;
import java.util.concurrent.Executors;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Watches the I/O loop and the worker from another thread, and says where the loop is if it stops turning. */
final class Watchdog implements AutoCloseable {
    private static final long TICK_MS = 200;
    private static final long LOGGED_PAUSE_MS = 2000;
    private static final int FRAMES_LOGGED = 12;

    private final ScheduledExecutorService thread =
            Executors.newSingleThreadScheduledExecutor(Daemons.named("watchdog"));
    private final AtomicLong turns = new AtomicLong();
    private final Log log;
    private final long limitMs;
    private final RunWatch runs;
    private long tickedNs;
    private long seenTurns;

    /** Counted in ticks, so that a pause of the whole process is no stall. */
    private long stillMs;

    private volatile @Nullable String stall;

    Watchdog(Log log, Duration limit, RunWatch runs) {
        this.runs = runs;
        this.log = log;
        limitMs = limit.toMillis();
    }

    @SuppressWarnings("FutureReturnValueIgnored") // A tick throws nothing.
    void watch(Thread loop) {
        tickedNs = System.nanoTime();
        thread.scheduleWithFixedDelay(() -> tick(loop), TICK_MS, TICK_MS, MILLISECONDS);
    }

    void onTurn() {
        turns.setRelease(turns.getPlain() + 1);
    }

    @Nullable
    String stall() {
        String loop = stall;
        return loop != null ? loop : runs.overrun();
    }

    @Override
    public void close() {
        thread.shutdown();
    }

    private void tick(Thread loop) {
        try {
            logProcessPause();
            check(loop);
            runs.onTick(Duration.ofMillis(TICK_MS));
        } catch (OutOfMemoryError | RejectedExecutionException e) {
            // The worker has taken the heap for now, and the watch must outlast that. Or the journal is closing.
        }
    }

    /** A mapped write that waits for the disk holds up a safepoint, and with it every thread, this one too. */
    private void logProcessPause() {
        long nowNs = System.nanoTime();
        long pausedMs = NANOSECONDS.toMillis(nowNs - tickedNs) - TICK_MS;
        tickedNs = nowNs;
        if (pausedMs >= LOGGED_PAUSE_MS) {
            log.warn(
                    "the whole process stood still for {} ms, as a stalled disk or a long GC pause can cause",
                    pausedMs);
        }
    }

    private void check(Thread loop) {
        long now = turns.get();
        if (now != seenTurns) {
            if (stall != null) {
                log.warn("the I/O loop is running again, after {} s", stillMs / 1000);
            }
            seenTurns = now;
            stillMs = 0;
            stall = null;
            return;
        }
        stillMs += TICK_MS;
        if (stillMs >= limitMs) {
            boolean isNewStall = stall == null;
            stall = "the I/O loop has been stuck for " + stillMs / 1000 + " s";
            if (isNewStall) {
                log.error(
                        "the I/O loop has been stuck for {} s; it is at {}",
                        stillMs / 1000,
                        Stream.of(loop.getStackTrace()).limit(FRAMES_LOGGED).toList());
            }
        }
    }
}
