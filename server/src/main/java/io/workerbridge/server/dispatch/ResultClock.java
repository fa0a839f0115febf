package io.workerbridge.server.dispatch;

import static java.util.concurrent.TimeUnit.MICROSECONDS;

import io.workerbridge.api.Result;
import java.util.function.LongSupplier;

/**
 * Gives results their time. Reading the clock is a fifth of the cost of a result that takes no work, so in a burst of
 * those one reading serves several. Any sign that time has passed brings a new one. For one thread at a time.
 */
final class ResultClock {
    /** Results that came closer together than this are a burst. */
    private static final long BURST_GAP_NS = MICROSECONDS.toNanos(2);

    private static final int RESULTS_PER_READING = 16;

    private final LongSupplier clock;
    private long readNs;
    private int results;
    private boolean isInBurst;

    ResultClock(LongSupplier clock) {
        this.clock = clock;
    }

    long read() {
        long nowNs = clock.getAsLong();
        isInBurst = nowNs - readNs < BURST_GAP_NS * results;
        readNs = nowNs;
        results = 1;
        return nowNs;
    }

    /** The time for a result that the worker gave inside {@code sendActions}. */
    long timeOf(Result result) {
        if (isInBurst && results < RESULTS_PER_READING && latestInstant(result) <= readNs) {
            results++;
            return readNs;
        }
        return read();
    }

    /** The latest timestamp in an Infer's or a ClearCache's result, or Long.MAX_VALUE for the slower types. */
    private static long latestInstant(Result result) {
        long receivedNs = result.ref().receivedNs();
        if (receivedNs != 0 && result instanceof Result.Infer infer) {
            return Math.max(
                    receivedNs,
                    Math.max(infer.exec().endNs(), infer.copyOutput().endNs()));
        }
        return receivedNs != 0 && result instanceof Result.ClearCache ? receivedNs : Long.MAX_VALUE;
    }
}
