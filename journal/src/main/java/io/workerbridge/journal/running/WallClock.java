package io.workerbridge.journal.running;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.time.Instant;
import java.time.temporal.ChronoUnit;

/** Epoch nanoseconds at the price of {@code nanoTime}, following the wall clock each time that it is set again. */
final class WallClock {
    /** Less than this is the error of reading two clocks in turn, and following it would put entries out of order. */
    private static final long SMALLEST_STEP_NS = MILLISECONDS.toNanos(50);

    private volatile long epochAtZeroNs = measure();

    long nowNs() {
        return at(System.nanoTime());
    }

    long at(long nanoTime) {
        return epochAtZeroNs + nanoTime;
    }

    void follow() {
        if (Math.abs(measure() - epochAtZeroNs) > SMALLEST_STEP_NS) {
            epochAtZeroNs = measure();
        }
    }

    private static long measure() {
        return Instant.EPOCH.until(Instant.now(), ChronoUnit.NANOS) - System.nanoTime();
    }
}
