package io.workerbridge.client;

import io.workerbridge.api.Action;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Queue;
import org.agrona.concurrent.ManyToOneConcurrentLinkedQueue;
import org.jspecify.annotations.Nullable;

/** The actions to call off. Any thread may {@link #request}; the other methods need the session's lock. */
final class Cancellations {
    private record Request(Action action, boolean stopsRunning) {}

    private final Queue<Request> requests = new ManyToOneConcurrentLinkedQueue<>();

    /** Newest first, so that the worker does not start one action because an earlier one was stopped. */
    private final Deque<PendingAction> due = new ArrayDeque<>();

    void request(Action action, boolean stopsRunning) {
        requests.offer(new Request(action, stopsRunning));
    }

    /** Finds the actions of the latest requests, in one pass for them all. */
    void collect(PendingActions pendingActions, long nowNs) {
        if (requests.isEmpty()) {
            return;
        }
        IdentityHashMap<Action, Boolean> wanted = new IdentityHashMap<>();
        for (Request request = requests.poll(); request != null; request = requests.poll()) {
            wanted.merge(request.action, request.stopsRunning, Boolean::logicalOr);
        }
        // An action may have been submitted just before its request.
        pendingActions.collect(nowNs);
        for (PendingAction item : pendingActions.upTo(Long.MAX_VALUE)) {
            Boolean stopsRunning = wanted.get(item.action);
            if (stopsRunning != null) {
                item.isCancelled = true;
                item.stopsRunning |= stopsRunning;
                due.addFirst(item);
            }
        }
    }

    /** A CANCEL may have been lost with its connection. */
    void onCaughtUp(List<PendingAction> unanswered) {
        due.clear();
        unanswered.stream().filter(item -> item.isCancelled).forEach(due::addFirst);
    }

    @Nullable
    PendingAction poll() {
        PendingAction item = due.poll();
        while (item != null && item.isRemoved) {
            item = due.poll();
        }
        return item;
    }
}
