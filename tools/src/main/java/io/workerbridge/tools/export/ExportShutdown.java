package io.workerbridge.tools.export;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import java.time.Duration;
import java.util.concurrent.CountDownLatch;

/**
 * How an export ends once it is told to. One that follows waits up to the timeout for its worker to stop too, and has
 * as long again for its last pass. Any other only finishes its transaction.
 */
final class ExportShutdown {
    private final CountDownLatch requested = new CountDownLatch(1);
    private final boolean follows;
    private final Duration timeout;
    private volatile long requestedNs;

    ExportShutdown(boolean follows, Duration timeout) {
        this.follows = follows;
        this.timeout = timeout;
    }

    /** Gives the time after which the export must be interrupted. */
    Duration request() {
        if (!isRequested()) {
            requestedNs = System.nanoTime();
            requested.countDown();
        }
        return limit();
    }

    boolean isRequested() {
        return requested.getCount() == 0;
    }

    boolean waitsForWorker() {
        return System.nanoTime() - requestedNs < timeout.toNanos();
    }

    /** Returns whether the request came. */
    boolean awaitRequest(Duration time) throws InterruptedException {
        return requested.await(time.toNanos(), NANOSECONDS);
    }

    /** Pauses, and returns whether there is still time to go on. */
    boolean pauseAndGoOn(Duration pause) throws InterruptedException {
        if (!isRequested()) {
            return !awaitRequest(pause) || follows;
        }
        if (follows) {
            NANOSECONDS.sleep(pause.toNanos());
        }
        return follows && System.nanoTime() - requestedNs < limit().toNanos();
    }

    private Duration limit() {
        return follows ? timeout.multipliedBy(2) : timeout;
    }
}
