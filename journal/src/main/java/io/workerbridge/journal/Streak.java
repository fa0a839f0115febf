package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.SECONDS;

/** Tells failures that keep coming, as under a quota, from those that pass. Successes in between do not end it. */
final class Streak {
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
        return lastNs - firstNs >= Patience.LIMIT_NS;
    }
}
