package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Result;
import java.util.ArrayDeque;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/**
 * Results with status 3, which a client that resends after a shutdown keeps from its controller. A worker may give that
 * status and never restart, so one is delivered after all if the worker just goes on serving.
 */
final class WithheldResults {
    private static final long LONGEST_WAIT_NS = SECONDS.toNanos(15);

    private record Withheld(PendingAction item, long sinceNs) {}

    private final Queue<Withheld> queue = new ArrayDeque<>();

    void add(PendingAction item, Result result, long nowNs) {
        item.withheld = result;
        queue.add(new Withheld(item, nowNs));
    }

    /** Forgets the results of the actions that the worker does not have, since those are sent again. */
    void onCaughtUp(long lastSequenceAtWorker) {
        for (Withheld each : queue) {
            if (each.item.sequence > lastSequenceAtWorker) {
                each.item.withheld = null;
            }
        }
        queue.removeIf(each -> each.item.withheld == null);
    }

    /** An action that has waited too long for a restart, if there is one. It is given again until it is removed. */
    @Nullable
    PendingAction overdue(long nowNs) {
        while (!queue.isEmpty() && queue.element().item.isRemoved) {
            queue.remove();
        }
        Withheld first = queue.peek();
        return first != null && nowNs - first.sinceNs > LONGEST_WAIT_NS ? first.item : null;
    }
}
