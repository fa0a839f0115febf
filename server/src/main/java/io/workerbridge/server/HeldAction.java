package io.workerbridge.server;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.protocol.ActionCodec;
import java.util.concurrent.atomic.AtomicReferenceFieldUpdater;
import org.jspecify.annotations.Nullable;

/** An action that awaits its first answer. Once it is linked, the append lock guards all but {@link #next}. */
final class HeldAction {
    private static final AtomicReferenceFieldUpdater<HeldAction, @Nullable HeldAction> NEXT =
            AtomicReferenceFieldUpdater.newUpdater(HeldAction.class, HeldAction.class, "next");

    ActionRef ref;
    /** Counts from 1, and is 0 for an action that this run never gave to the worker. */
    long arrival;

    long dueNs;
    int frameBytes;
    int extraBytes;
    /** Its age counts from when it fell due, or from when an action ahead of it was last answered. */
    long sinceNs;

    boolean isExpired;
    /** Whether the results that are being stored include its answer. */
    boolean isClaimed;

    /** The action that arrived after it, until that has been collected. */
    volatile @Nullable HeldAction next;

    HeldAction(ActionRef ref) {
        this.ref = ref;
    }

    void begin(Action action, long arrivalNumber, int bytesOnWire) {
        ref = action.ref();
        arrival = arrivalNumber;
        frameBytes = bytesOnWire;
        extraBytes = ActionCodec.extraHeapBytes(action);
        dueNs = Math.max(ref.receivedNs(), ActionCodec.earliestOf(action));
        sinceNs = dueNs;
    }

    void link(@Nullable HeldAction following) {
        NEXT.lazySet(this, following);
    }
}
