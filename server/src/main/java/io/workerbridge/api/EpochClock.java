package io.workerbridge.api;

import java.time.Instant;
import java.time.temporal.ChronoUnit;

/**
 * This process's clock for deadlines and timings. It is set from the wall clock once, and is monotonic from then on.
 */
public final class EpochClock {
    private static final long EPOCH_AT_ZERO_NS = anchor();

    private EpochClock() {}

    /** Nanoseconds since 1970. Any thread may call this. */
    public static long nowNs() {
        return EPOCH_AT_ZERO_NS + System.nanoTime();
    }

    private static long anchor() {
        Instant now = Instant.now();
        long nanoTime = System.nanoTime();
        return Instant.EPOCH.until(now, ChronoUnit.NANOS) - nanoTime;
    }
}
