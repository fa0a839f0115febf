package io.workerbridge.journal.space;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.disk.RetryTimer;

/** Distinguishes recurring failures, as under a quota, from temporary ones. A success in between does not reset it. */
final class FailurePeriod {
    private static final long LONGEST_GAP_NS = SECONDS.toNanos(10);

    private boolean hasBegun;
    private long firstNs;
    private long lastNs;

    void onFailure(long nowNs) {
        if (!hasBegun || nowNs - lastNs > LONGEST_GAP_NS) {
            firstNs = nowNs;
        }
        hasBegun = true;
        lastNs = nowNs;
    }

    /** As of the last failure. */
    boolean hasLasted() {
        return lastNs - firstNs >= RetryTimer.LIMIT_NS;
    }
}
