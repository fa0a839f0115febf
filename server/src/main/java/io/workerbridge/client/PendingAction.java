package io.workerbridge.client;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicIntegerFieldUpdater;
import org.jspecify.annotations.Nullable;

/** An action that has no result yet, and a link in the {@link PendingActions}'s list. */
final class PendingAction {
    private static final AtomicIntegerFieldUpdater<PendingAction> RELEASED =
            AtomicIntegerFieldUpdater.newUpdater(PendingAction.class, "released");

    final Action action;

    @Nullable
    CompletableFuture<Result> future;

    long sequence;

    /** When the wait for its result began. */
    long sinceNs;

    /** When it was last sent, on the controller's clock. */
    long sentNs;

    Quarantine.@Nullable Suspicion suspicion;

    /** Its result with status 3, while the client waits to send it to the worker's next run. */
    @Nullable
    Result withheld;

    boolean isRemoved;
    boolean isCancelled;
    boolean stopsRunning;

    @Nullable
    PendingAction previous;

    @Nullable
    PendingAction next;

    private volatile int released;

    PendingAction(Action action) {
        this.action = action;
    }

    /**
     * Gives true to exactly one caller, which must then free its place in the limits: the loop, or a thread that
     * cancels its future.
     */
    boolean release() {
        return future == null || RELEASED.compareAndSet(this, 0, 1);
    }

    /** Whether the worker is done with it, or the client is. */
    boolean hasEnded() {
        return isRemoved || withheld != null;
    }

    boolean isWithdrawn() {
        return released != 0;
    }
}
