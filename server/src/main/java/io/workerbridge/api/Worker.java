package io.workerbridge.api;

import java.util.List;

/**
 * Runs actions, and answers each with exactly one result to its {@link Controller}, at once or later.
 *
 * <p>If a worker is also {@link AutoCloseable}, the server closes it at shutdown, after its last action and on a
 * thread of its own. Results sent before {@code close} returns are still stored and delivered.
 */
@FunctionalInterface
public interface Worker {
    /**
     * Takes actions, in order. The server passes exactly one, on its I/O thread, so this must not block. The worker
     * may keep an action for as long as it likes, and its bytes too unless it is a {@link BorrowingWorker}. An
     * exception becomes that action's result.
     */
    void sendActions(List<Action> actions);
}
