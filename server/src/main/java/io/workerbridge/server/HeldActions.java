package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MINUTES;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * The actions that the worker has been given and has not answered. They are used for flow control, and to tell a first
 * answer from a second.
 *
 * <p>The I/O thread adds each to a linked list, with no lock. Whoever holds the journal's append lock takes them from
 * its other end: straight away if they are answered in order, and otherwise into a table.
 */
final class HeldActions {
    private static final long AGE_LIMIT_NS = MINUTES.toNanos(10);
    private static final int REMEMBERED_EXPIRED = 4096;

    private record Key(long controllerId, long sequence) {
        Key(ActionRef ref) {
            this(ref.controllerId(), ref.sequence());
        }
    }

    final int maxActions;
    final long maxBytes;

    // The I/O thread's own.
    private HeldAction newest = new HeldAction(ActionRef.of(0, ActionType.INFER));
    private HeldAction beforeNewest = new HeldAction(newest.ref);
    private long addedFrameBytes;
    private long addedExtraBytes;

    // Written under the lock, and read by the I/O thread without it.
    private final AtomicLong released = new AtomicLong();
    private final AtomicLong releasedFrameBytes = new AtomicLong();
    private final AtomicLong releasedExtraBytes = new AtomicLong();

    // Guarded by the lock.
    private HeldAction collected = newest;
    /** In order of arrival. An expired action no longer counts, but its first answer is still awaited. */
    private final Map<Key, HeldAction> table = new LinkedHashMap<>();

    private final Set<HeldAction> expired = new LinkedHashSet<>();
    private final BareIds bareIds = new BareIds();
    /** An action that arrived at or after this time, and is not held, has been answered. */
    private long trackedSinceNs;

    private long oldestAnsweredArrival = Long.MAX_VALUE;

    HeldActions(int maxActions, long maxBytes, long nowNs) {
        this.maxActions = maxActions;
        this.maxBytes = maxBytes;
        trackedSinceNs = nowNs;
    }

    /** For the I/O thread. */
    int count() {
        return (int) (newest.arrival - released.get());
    }

    /** Their bytes on the wire, and the heap that large headers take once decoded. For the I/O thread. */
    long bytes() {
        return addedFrameBytes - releasedFrameBytes.get() + addedExtraBytes - releasedExtraBytes.get();
    }

    /**
     * An action of any size is taken while there is any room, so none is too large for an idle worker. A controller
     * counts only bytes on the wire, so decoded headers may pass the limit a little before it is refused.
     */
    boolean isFull() {
        long extraBytes = Math.max(0, addedExtraBytes - releasedExtraBytes.get() - maxBytes / 8);
        return count() >= maxActions || addedFrameBytes - releasedFrameBytes.get() + extraBytes >= maxBytes;
    }

    /** For the I/O thread, before the worker sees the action. The methods below need the lock. */
    void add(Action action, int frameBytes) {
        // For a worker that answers each action before the next, two objects take turns.
        HeldAction held = count() == 0 && !beforeNewest.isExpired ? beforeNewest : new HeldAction(action.ref());
        held.begin(action, newest.arrival + 1, frameBytes);
        addedFrameBytes += frameBytes;
        addedExtraBytes += held.extraBytes;
        beforeNewest = newest;
        newest.link(held);
        newest = held;
    }

    @Nullable
    HeldAction find(long controllerId, long sequence) {
        HeldAction oldest = collected.next;
        if (oldest != null && oldest.ref.sequence() == sequence && oldest.ref.controllerId() == controllerId) {
            return oldest;
        }
        Key key = new Key(controllerId, sequence);
        HeldAction held = table.get(key);
        if (held != null) {
            return held;
        }
        collect();
        return table.get(key);
    }

    /**
     * The action that a result answers, or null if the result is a second answer. A reference that this run knows
     * nothing of counts as unanswered.
     */
    @Nullable
    HeldAction claim(ActionRef named) {
        HeldAction held =
                named.controllerId() == 0 ? findByBareId(named) : find(named.controllerId(), named.sequence());
        if (held == null) {
            return wasAnswered(named) ? null : new HeldAction(named);
        }
        if (held.isClaimed) {
            return null;
        }
        held.isClaimed = true;
        return held;
    }

    /** Takes what {@link #claim} gave, once its result is stored. */
    void release(HeldAction held) {
        if (held.arrival == 0) {
            return;
        }
        oldestAnsweredArrival = Math.min(oldestAnsweredArrival, held.arrival);
        if (held.arrival > collected.arrival) {
            advanceTo(held);
            uncount(held);
        } else {
            forget(held);
        }
    }

    /** Notes that a later answer by this id alone is a second one, unless another action has the id by then. */
    void rememberBareId(ActionRef ref) {
        bareIds.onAnswered(ref);
    }

    /** The unanswered action that has been due for the longest, if any is due. An idle server allocates nothing. */
    @Nullable
    ActionRef longestDue(long nowNs) {
        collect();
        if (table.isEmpty()) {
            return null;
        }
        HeldAction longest = null;
        for (HeldAction held : table.values()) {
            long dueNs = longest == null ? nowNs : longest.dueNs;
            if (held.ref.receivedNs() >= dueNs) {
                break;
            }
            longest = held.dueNs < dueNs ? held : longest;
        }
        return longest == null ? null : longest.ref;
    }

    /** Stops counting the actions that the worker seems to have dropped, and says how many there were. */
    int expire(long nowNs) {
        collect();
        int count = 0;
        for (HeldAction held : table.values()) {
            if (held.arrival > oldestAnsweredArrival) {
                held.sinceNs = Math.max(held.sinceNs, nowNs);
            } else if (!held.isExpired && nowNs - held.sinceNs > AGE_LIMIT_NS) {
                uncount(held);
                held.isExpired = true;
                bareIds.remove(held);
                expired.add(held);
                count++;
            }
        }
        oldestAnsweredArrival = Long.MAX_VALUE;
        while (expired.size() > REMEMBERED_EXPIRED) {
            HeldAction forgotten = expired.iterator().next();
            forget(forgotten);
            trackedSinceNs = Math.max(trackedSinceNs, forgotten.ref.receivedNs() + 1);
            bareIds.forgetAnswers(forgotten.ref);
        }
        return count;
    }

    private boolean wasAnswered(ActionRef named) {
        return named.controllerId() == 0
                ? bareIds.wasAnsweredLately(named)
                : named.answeredNs() == 0 && named.receivedNs() >= trackedSinceNs;
    }

    /**
     * A bare id, which is only an id and a type, names the oldest action that has it. Expired actions match last, so
     * that they take no live action's result.
     */
    private @Nullable HeldAction findByBareId(ActionRef bare) {
        collect();
        bareIds.indexOnce(table.values());
        HeldAction oldest = bareIds.oldestUnclaimed(bare);
        if (oldest == null) {
            oldest = expired.stream()
                    .filter(held -> BareIds.match(bare, held.ref) && !held.isClaimed)
                    .findFirst()
                    .orElse(null);
        }
        if (oldest != null) {
            bareIds.onAnswered(oldest.ref);
        }
        return oldest;
    }

    private void collect() {
        for (HeldAction held = collected.next; held != null; held = held.next) {
            advanceTo(held);
            // A controller that this run has forgotten may send an action twice.
            HeldAction twin = table.get(new Key(held.ref));
            if (twin != null) {
                forget(twin);
            }
            table.put(new Key(held.ref), held);
            bareIds.add(held);
        }
    }

    private void advanceTo(HeldAction held) {
        // Or an action in the old generation would keep all the later ones alive.
        collected.link(null);
        collected = held;
    }

    private void forget(HeldAction held) {
        if (table.remove(new Key(held.ref), held)) {
            bareIds.remove(held);
            if (held.isExpired) {
                expired.remove(held);
            } else {
                uncount(held);
            }
        }
    }

    private void uncount(HeldAction held) {
        releasedFrameBytes.setRelease(releasedFrameBytes.getPlain() + held.frameBytes);
        releasedExtraBytes.setRelease(releasedExtraBytes.getPlain() + held.extraBytes);
        released.setRelease(released.getPlain() + 1);
    }
}
