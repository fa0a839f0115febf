package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;

/**
 * Frees the room of actions that the worker will never answer, which would otherwise fill its window for good. The
 * garbage collector tells which those are. Where it cannot be sure, room is freed only while half of the heap is.
 */
final class WriteOffs {
    private static final long FIRST_PATIENCE_NS = SECONDS.toNanos(2);
    private static final long LONGEST_PATIENCE_NS = SECONDS.toNanos(16);
    private static final long LONGEST_HOLD_NS = MINUTES.toNanos(10);

    private final HeldActions held;
    private final ServerContext context;
    private long answers;
    private long waitingSinceNs;
    private long patienceNs = FIRST_PATIENCE_NS;
    private long ageCheckAtNs;

    WriteOffs(ServerContext context) {
        held = context.held();
        this.context = context;
    }

    /** For a thread that may wait for a collection. */
    void onTime(long nowNs) {
        report(held.writeOffDropped());
        if (!held.isFull() || held.answers() != answers) {
            answers = held.answers();
            waitingSinceNs = nowNs;
        } else if (nowNs - waitingSinceNs >= patienceNs) {
            onStandstill();
            waitingSinceNs = nowNs;
        }
        if (nowNs >= ageCheckAtNs && held.oldestNs() < nowNs - LONGEST_HOLD_NS && hasSpareHeap()) {
            ageCheckAtNs = nowNs + LONGEST_PATIENCE_NS;
            report(held.writeOff(action -> action.receivedNs < nowNs - LONGEST_HOLD_NS));
        }
    }

    /** Nothing moves, so nothing is allocated, and no collection would come by itself. */
    private void onStandstill() {
        System.gc();
        int freed = held.writeOff(hasSpareHeap() ? action -> action.refersTo(null) : held::isSurelyDropped);
        patienceNs = freed > 0 ? FIRST_PATIENCE_NS : Math.min(2 * patienceNs, LONGEST_PATIENCE_NS);
        report(freed);
    }

    private void report(int actions) {
        if (actions > 0 && context.counters().abandonedActions.getAndAddRelease(actions) == 0) {
            context.log()
                    .warn(
                            "the worker has not answered {} actions, and seems to have dropped them; their"
                                    + " room is free again, and more are only counted",
                            actions);
        }
    }

    private static boolean hasSpareHeap() {
        Runtime runtime = Runtime.getRuntime();
        return runtime.totalMemory() - runtime.freeMemory() < runtime.maxMemory() / 2;
    }
}
