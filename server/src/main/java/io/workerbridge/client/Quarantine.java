package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.protocol.Goodbye;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Finds the action that keeps killing the worker. Those in flight at a crash are suspects, and the more crashes they
 * have seen, the fewer are sent together. With the limit of 6, they go 32 at a time after 2 crashes and alone after 3,
 * and one that has been alone in 3 of its 6 is failed.
 */
final class Quarantine {
    private static final int GROUP = 32;
    private static final long FIRST_PATIENCE_NS = SECONDS.toNanos(2);
    private static final long LONGEST_PATIENCE_NS = SECONDS.toNanos(60);

    private final Ledger ledger;
    private final String worker;
    private final int limit;
    private final int groupedFrom;
    private final int aloneFrom;

    /** The highest sequence that the present run was sent. */
    private long sentUpTo;

    /** The same for a run that crashed, until its last results have been replayed. */
    private long crashedUpTo;

    /** Suspects that have held up the rest for long enough. They may be waiting for their windows. */
    private long excusedUpTo;

    private boolean runEndedInOrder;
    private long patienceNs = FIRST_PATIENCE_NS;
    private long sentNs;
    private long resumedNs;
    private long lastedNs;

    Quarantine(Ledger ledger, ClientConfig config) {
        this.ledger = ledger;
        worker = config.worker();
        limit = config.crashLimit;
        groupedFrom = Math.max(1, limit / 3);
        aloneFrom = Math.max(1, limit / 2);
    }

    /** Whether the next action may join those in flight. */
    boolean admits(Pending next, long nowNs) {
        Pending last = next.previous;
        if (last == null || Math.max(last.crashes, next.crashes) < groupedFrom) {
            return true;
        }
        int most = Math.max(last.crashes, next.crashes) >= aloneFrom ? 1 : GROUP;
        int inFlight = 0;
        for (Pending item = last;
                item != null && item.sequence > excusedUpTo && inFlight < most;
                item = item.previous) {
            inFlight++;
        }
        if (inFlight == most && nowNs - sentNs > patienceNs) {
            excusedUpTo = last.sequence;
            return true;
        }
        return inFlight < most;
    }

    void onSent(Pending item, long nowNs) {
        sentUpTo = item.sequence;
        sentNs = nowNs;
    }

    /** A connection that had been welcomed has ended. */
    void onDisconnect(@Nullable Goodbye goodbye, long nowNs) {
        runEndedInOrder = goodbye != null
                && (goodbye.reason() == Goodbye.SHUTTING_DOWN || goodbye.reason() == Goodbye.JOURNAL_FAILED);
        lastedNs = sentUpTo > 0 ? nowNs - resumedNs : lastedNs;
    }

    void onNewRun() {
        crashedUpTo = Math.max(crashedUpTo, runEndedInOrder ? 0 : sentUpTo);
        sentUpTo = 0;
        excusedUpTo = 0;
    }

    /** Whatever the crashed run was sent and has no result by now was in flight when it died. */
    void onCaughtUp(long nowNs) {
        List<Pending> suspects = ledger.upTo(crashedUpTo);
        crashedUpTo = 0;
        resumedNs = nowNs;
        if (suspects.isEmpty()) {
            return;
        }
        Pending first = suspects.get(0);
        if (first.crashes < aloneFrom) {
            patienceNs = FIRST_PATIENCE_NS;
        } else if (suspects.size() > 1) {
            // It was meant to be alone. Either it takes longer to kill than was allowed for, or it is only slow.
            patienceNs = Math.min(Math.max(patienceNs, 2 * lastedNs), LONGEST_PATIENCE_NS);
            Pending last = suspects.get(suspects.size() - 1);
            if (suspects.stream().noneMatch(other -> !other.equals(last) && dependsOn(last.action, other.action))) {
                ledger.moveToFront(last);
            }
        }
        suspects.forEach(item -> item.crashes++);
        if (suspects.size() == 1 && ++first.crashesAlone >= aloneFrom && first.crashes >= limit) {
            ledger.fail(
                    first,
                    new UnansweredException(
                            UnansweredException.Reason.POISON,
                            worker + " crashed " + first.crashes + " times while it had action " + first.action.id()
                                    + ", " + first.crashesAlone + " of them with no other"));
        }
    }

    /** Whether the two would do something else in the other order. */
    private static boolean dependsOn(Action later, Action earlier) {
        if (later instanceof Action.Scheduled second && earlier instanceof Action.Scheduled first) {
            return first instanceof Action.LoadModelFromDisk
                    || (first.modelId() == second.modelId() && first.type() != second.type());
        }
        return later instanceof Action.Scheduled || earlier instanceof Action.Scheduled;
    }
}
