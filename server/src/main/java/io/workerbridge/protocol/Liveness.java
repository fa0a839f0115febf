package io.workerbridge.protocol;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

/** How the two ends of a resumable connection know that the other is there. */
public final class Liveness {
    /** Half of the second that the protocol allows, so that a late timer still keeps the promise. */
    public static final long HEARTBEAT_INTERVAL_NS = MILLISECONDS.toNanos(500);

    public static final long SILENCE_LIMIT_NS = SECONDS.toNanos(10);

    /** The message id of the HEARTBEAT by which a worker says that it has begun to shut down. */
    public static final long SHUTTING_DOWN = 1;

    private Liveness() {}
}
