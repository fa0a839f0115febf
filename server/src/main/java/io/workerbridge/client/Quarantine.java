package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Goodbye;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Finds the action that keeps killing the worker. Those that can have been running at a crash are suspects, and the
 * more crashes they have seen, the fewer are sent together. With the limit of 6, they go 32 at a time after 2 crashes
 * and alone after 3, and one that has been alone in 3 of its 6 is failed. Actions always keep their order.
 *
 * <p>A suspect may never be answered, so the next is sent after a wait. If the worker then crashes, either may be to
 * blame. So in the next run the first is given twice the time that it had, and is cleared if the worker survives that.
 *
 * <p>Instants are on the controller's clock, as {@code earliest} is.
 */
final class Quarantine {
    private static final int GROUP = 32;
    private static final long SHORTEST_WAIT_NS = SECONDS.toNanos(2);
    private static final long LONGEST_WAIT_NS = MINUTES.toNanos(10);

    /** What is known of an action that was in flight at a crash. */
    static final class Suspicion {
        private int crashes;
        private int crashesAlone;

        /** The longest that it has run before a crash, since it has been sent alone. */
        private long longestRunNs;

        private boolean isCleared;
    }

    private final PendingActions pendingActions;
    private final String worker;
    private final int limit;
    private final int groupedFrom;
    private final int aloneFrom;

    /** The latest actions that were sent and were due, for as long as suspects are being sent. */
    private final Deque<PendingAction> running = new ArrayDeque<>();

    private long lastSuspect;

    /** The highest sequence that the present run was sent. */
    private long sentUpTo;

    /** The same for a run that crashed, until its last results have been replayed. */
    private long crashedUpTo;

    private boolean runEndedInOrder;

    /** When the last connection that was sent actions ended, which stands for the time of a crash. */
    private long endedNs;

    Quarantine(PendingActions pendingActions, ClientConfig config) {
        this.pendingActions = pendingActions;
        worker = config.worker();
        limit = config.crashLimit;
        groupedFrom = Math.max(1, limit / 3);
        aloneFrom = Math.max(1, limit / 2);
    }

    /** Whether the next action may join those in flight. */
    boolean admits(PendingAction next, long nowNs) {
        if (running.isEmpty() || !isDue(next, nowNs)) {
            return true;
        }
        // After a cut the client goes back to what the worker never got, and none of that is running.
        running.removeIf(item -> item.hasEnded() || item.sequence >= next.sequence);
        PendingAction last = running.peekLast();
        if (last == null || running.size() < mostTogether(Math.max(crashes(last), crashes(next)))) {
            return true;
        }
        if (nowNs - last.sentNs <= waitNs(last)) {
            return false;
        }
        running.forEach(item -> clearIfSurvived(item, nowNs));
        running.clear();
        return true;
    }

    void onSent(PendingAction item, long nowNs) {
        sentUpTo = item.sequence;
        item.sentNs = nowNs;
        if (item.sequence > lastSuspect && running.isEmpty()) {
            return;
        }
        if (item.suspicion != null) {
            item.suspicion.isCleared = false;
        }
        if (!isDue(item, nowNs)) {
            return;
        }
        if (item.sequence > lastSuspect) {
            running.clear();
        } else if (running.add(item) && running.size() > GROUP) {
            running.removeFirst();
        }
    }

    /** A connection that had been welcomed has ended. */
    void onDisconnect(@Nullable Goodbye goodbye, long nowNs) {
        endedNs = sentUpTo > 0 ? nowNs : endedNs;
        runEndedInOrder = goodbye != null
                && (goodbye.reason() == Goodbye.SHUTTING_DOWN || goodbye.reason() == Goodbye.JOURNAL_FAILED);
    }

    void onNewRun() {
        crashedUpTo = Math.max(crashedUpTo, runEndedInOrder ? 0 : sentUpTo);
        sentUpTo = 0;
        running.clear();
    }

    /** After the replay, suspects each action that was sent to the crashed run, was due, and has no result. */
    void onCaughtUp() {
        List<PendingAction> started = pendingActions.upTo(crashedUpTo).stream()
                .filter(item -> isDue(item, endedNs) && item.withheld == null)
                .toList();
        crashedUpTo = 0;
        List<PendingAction> blamed =
                started.stream().filter(item -> !suspicionOf(item).isCleared).toList();
        started.forEach(this::onCrash);
        if (blamed.size() == 1) {
            onCrashAlone(blamed.get(0));
        }
    }

    private void onCrash(PendingAction item) {
        Suspicion suspicion = suspicionOf(item);
        if (suspicion.crashes >= aloneFrom) {
            long startedNs = Math.max(item.sentNs, ActionCodec.earliestOf(item.action));
            suspicion.longestRunNs = Math.max(suspicion.longestRunNs, endedNs - startedNs);
        }
        if (++suspicion.crashes >= groupedFrom) {
            lastSuspect = Math.max(lastSuspect, item.sequence);
        }
    }

    private void onCrashAlone(PendingAction item) {
        Suspicion suspicion = suspicionOf(item);
        if (++suspicion.crashesAlone >= aloneFrom && suspicion.crashes >= limit) {
            pendingActions.fail(
                    item,
                    new UnansweredException(
                            UnansweredException.Reason.POISON,
                            worker + " crashed " + suspicion.crashes + " times while it had action " + item.action.id()
                                    + ", " + suspicion.crashesAlone + " of them with no other"));
        }
    }

    private int mostTogether(int crashes) {
        if (crashes >= aloneFrom) {
            return 1;
        }
        return crashes >= groupedFrom ? GROUP : Integer.MAX_VALUE;
    }

    private static long waitNs(PendingAction item) {
        long twiceNs = item.suspicion == null ? 0 : 2 * item.suspicion.longestRunNs;
        return Math.min(Math.max(SHORTEST_WAIT_NS, twiceNs), LONGEST_WAIT_NS);
    }

    private static void clearIfSurvived(PendingAction item, long nowNs) {
        Suspicion suspicion = item.suspicion;
        if (suspicion != null && suspicion.longestRunNs > 0) {
            suspicion.isCleared = nowNs - item.sentNs > 2 * suspicion.longestRunNs;
        }
    }

    private static boolean isDue(PendingAction item, long nowNs) {
        return ActionCodec.earliestOf(item.action) <= nowNs;
    }

    private static int crashes(PendingAction item) {
        return item.suspicion == null ? 0 : item.suspicion.crashes;
    }

    private static Suspicion suspicionOf(PendingAction item) {
        if (item.suspicion == null) {
            item.suspicion = new Suspicion();
        }
        return item.suspicion;
    }
}
