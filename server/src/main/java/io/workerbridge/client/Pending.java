package io.workerbridge.client;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicIntegerFieldUpdater;
import org.jspecify.annotations.Nullable;

/** An action that has no result yet, and a link in the {@link Ledger}'s list. */
final class Pending {
    private static final AtomicIntegerFieldUpdater<Pending> RELEASED =
            AtomicIntegerFieldUpdater.newUpdater(Pending.class, "released");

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

    @Nullable
    Pending previous;

    @Nullable
    Pending next;

    private volatile int released;

    Pending(Action action) {
        this.action = action;
    }

    /** Says true to the one caller who is to free its room: the loop, or a thread that cancels its future. */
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
