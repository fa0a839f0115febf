package io.workerbridge.tools.worker.process;

import static java.util.concurrent.TimeUnit.MINUTES;

import io.workerbridge.api.Status;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;

/** Counts the actions that have run and failed since the last that succeeded. Any thread may use it. */
final class FailureStreak {
    /** A worker that is unready may be sent nothing, and so could never show that it is well again. */
    private static final long TROUBLE_LASTS_NS = MINUTES.toNanos(1);

    private final long limit;
    private final AtomicLong length = new AtomicLong();
    private volatile long failedAtNs;

    FailureStreak(long limit) {
        this.limit = limit;
    }

    void onResult(int status) {
        if (status == Status.RUNTIME_ERROR) {
            failedAtNs = System.nanoTime();
            length.incrementAndGet();
        } else if (status == Status.SUCCESS && length.get() != 0) {
            length.set(0);
        }
    }

    long length() {
        return length.get();
    }

    boolean hasReachedLimit() {
        return length.get() >= limit;
    }

    Optional<String> trouble() {
        return hasReachedLimit() && System.nanoTime() - failedAtNs < TROUBLE_LASTS_NS
                ? Optional.of("the last " + length.get() + " actions have all failed")
                : Optional.empty();
    }
}
