package io.workerbridge.api;

import java.util.Optional;

/**
 * A worker whose actions a controller can call off. It keeps track of every action until it has answered it, so the
 * server never takes one for dropped, however long it runs. The server calls both methods on its I/O thread, so they
 * must not block.
 */
public interface CancellableWorker extends Worker {
    /**
     * Asks for an action to be answered with {@link Status#CANCELLED} instead of being started. One that is running
     * should finish, unless {@code stopsRunning} is set and the worker can stop it. The action still gets exactly one
     * result. It may have just been answered, or been cancelled before.
     */
    void cancel(ActionRef action, boolean stopsRunning);

    /**
     * Why no action can start until something is mended, or nothing if one can. A controller with other workers may
     * then cancel its actions here, and send them there.
     */
    default Optional<String> outage() {
        return Optional.empty();
    }
}
