package io.workerbridge.server.dispatch;

import static java.util.concurrent.TimeUnit.MINUTES;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.protocol.ActionCodec;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * The actions that the worker has been given and has not answered. They are used for flow control, and to tell a first
 * answer from a second. An action that is answered inside {@code sendActions} never enters the table or takes its lock.
 *
 * <p>An action is answered in one of three ways: inside {@code sendActions} on the I/O thread ({@code answeredInline}),
 * by another thread before {@code sendActions} returns ({@code answeredEarly} covers both), or later, from the table. A
 * <i>bare id</i> is a reference that has only an id and a type.
 *
 * <p>The I/O thread calls {@link #begin} and {@link #end}. Answers are judged under the {@link ResultStore}'s lock.
 */
@SuppressWarnings("NonAtomicVolatileUpdate") // The figures are written under the lock, and read without it.
public final class HeldActions {
    private static final long AGE_LIMIT_NS = MINUTES.toNanos(10);
    private static final int REMEMBERED_EXPIRED = 4096;

    private record Key(long controllerId, long sequence) {
        Key(ActionRef ref) {
            this(ref.controllerId(), ref.sequence());
        }
    }

    private static final class Held {
        final ActionRef ref;
        final long arrival;
        final long dueNs;
        final int frameBytes;
        final int extraBytes;

        /** Its age counts from when it fell due, or from when an action ahead of it was last answered. */
        long sinceNs;

        boolean isExpired;

        Held(Action action, long arrival, int frameBytes) {
            this.arrival = arrival;
            this.frameBytes = frameBytes;
            ref = action.ref();
            extraBytes = ActionCodec.extraHeapBytes(action);
            dueNs = Math.max(ref.receivedNs(), ActionCodec.earliestOf(action));
            sinceNs = dueNs;
        }
    }

    private final int maxActions;
    private final long maxBytes;

    /** In order of arrival. An expired action no longer counts, but its first answer is still awaited. */
    private final Map<Key, Held> table = new LinkedHashMap<>();

    private final Set<Held> expired = new LinkedHashSet<>();
    private final BareIds bareIds = new BareIds();

    /** An action that arrived at or after this time, and is not in the table, has been answered. */
    private long trackedSinceNs;

    private long arrivals;
    private long oldestAnsweredArrival = Long.MAX_VALUE;
    private volatile int count;
    private volatile long frameBytes;
    private volatile long extraBytes;

    // The action that is in {@code sendActions} now. The I/O thread writes these fields without a lock; only it, and
    // threads to which it handed that action, can hold a matching reference.
    private @Nullable ActionRef dispatching;
    private @Nullable Thread ioThread;
    private boolean answeredInline;

    /** The last action that was answered before {@code sendActions} returned, on any thread. */
    private @Nullable ActionRef answeredEarly;

    public HeldActions(int maxActions, long maxBytes, long nowNs) {
        this.maxActions = maxActions;
        this.maxBytes = maxBytes;
        trackedSinceNs = nowNs;
    }

    public int maxActions() {
        return maxActions;
    }

    public long maxBytes() {
        return maxBytes;
    }

    public int count() {
        return count;
    }

    /** Their bytes on the wire, and the heap that large headers take once decoded. */
    public long bytes() {
        return frameBytes + extraBytes;
    }

    /** The reference of an unanswered action, or null. */
    synchronized @Nullable ActionRef find(long controllerId, long sequence) {
        Held held = table.get(new Key(controllerId, sequence));
        return held == null ? null : held.ref;
    }

    /** The unanswered action that has been due for the longest, if any is due. Any thread may ask. */
    public synchronized @Nullable ActionRef longestDue(long nowNs) {
        ActionRef longest = null;
        long dueNs = nowNs;
        for (Held held : table.values()) {
            if (held.ref.receivedNs() >= dueNs) {
                break;
            }
            if (held.dueNs < dueNs) {
                longest = held.ref;
                dueNs = held.dueNs;
            }
        }
        return longest;
    }

    /**
     * An action of any size is taken while there is any room, so none is too large for an idle worker. A controller
     * counts only bytes on the wire, so decoded headers may pass the limit a little before it is refused.
     */
    boolean isFull() {
        return count >= maxActions || frameBytes + Math.max(0, extraBytes - maxBytes / 8) >= maxBytes;
    }

    void begin(ActionRef ref) {
        dispatching = ref;
        ioThread = Thread.currentThread();
        answeredInline = false;
    }

    /** Holds the action if it is still unanswered, and returns whether it was answered on the I/O thread. */
    boolean end(Action action, int actionBytes) {
        if (answeredInline) {
            dispatching = null;
        } else {
            hold(action, actionBytes);
        }
        return answeredInline;
    }

    /**
     * The action that a result answers, or null if the result is a second answer. A reference that this run knows
     * nothing of counts as unanswered, and is given back unchanged.
     *
     * @param listed the actions that earlier results of the same list answer
     */
    @Nullable
    ActionRef resolve(ActionRef named, Set<ActionRef> listed) {
        if (named.controllerId() == 0) {
            return resolveBareId(named, listed);
        }
        boolean isAnswered = isInline(named) ? isSameAction(named, answeredEarly) : isAnswered(named);
        return isAnswered || (!listed.isEmpty() && listed.contains(named)) ? null : named;
    }

    /** Takes what {@link #resolve} gave, once its result is stored. */
    void onAnswered(ActionRef ref) {
        if (isInline(ref)) {
            answeredEarly = dispatching;
            answeredInline = true;
        } else {
            release(ref);
        }
    }

    /** Notes that a later answer by this id alone is a second one, unless another action has the id by then. */
    synchronized void rememberBareId(ActionRef ref) {
        bareIds.onAnswered(ref);
    }

    /** Stops counting the actions that the worker seems to have dropped, and says how many there were. */
    synchronized int expire(long nowNs) {
        int before = count;
        for (Held held : table.values()) {
            if (held.arrival > oldestAnsweredArrival) {
                held.sinceNs = Math.max(held.sinceNs, nowNs);
            } else if (!held.isExpired && nowNs - held.sinceNs > AGE_LIMIT_NS) {
                uncount(held);
                held.isExpired = true;
                bareIds.remove(held.ref);
                expired.add(held);
            }
        }
        oldestAnsweredArrival = Long.MAX_VALUE;
        while (expired.size() > REMEMBERED_EXPIRED) {
            ActionRef forgotten = expired.iterator().next().ref;
            remove(forgotten);
            trackedSinceNs = Math.max(trackedSinceNs, forgotten.receivedNs() + 1);
            bareIds.forgetAnswers(forgotten);
        }
        return before - count;
    }

    private synchronized void hold(Action action, int actionBytes) {
        dispatching = null;
        if (isSameAction(action.ref(), answeredEarly)) {
            return;
        }
        Held held = new Held(action, ++arrivals, actionBytes);
        // A controller that this run has forgotten may send an action twice.
        remove(held.ref);
        table.put(new Key(held.ref), held);
        bareIds.add(held.ref);
        count++;
        frameBytes += actionBytes;
        if (held.extraBytes > 0) {
            extraBytes += held.extraBytes;
        }
    }

    private synchronized boolean isAnswered(ActionRef ref) {
        if (table.containsKey(new Key(ref))) {
            return false;
        }
        return isSameAction(ref, dispatching)
                ? isSameAction(ref, answeredEarly)
                : ref.answeredNs() == 0 && ref.receivedNs() >= trackedSinceNs;
    }

    /**
     * A bare id names the oldest action that has it. Expired actions match last, so that they take no live action's
     * result.
     */
    private synchronized @Nullable ActionRef resolveBareId(ActionRef bare, Set<ActionRef> listed) {
        if (!bareIds.isIndexing()) {
            bareIds.index(table.values().stream()
                    .filter(held -> !held.isExpired)
                    .map(held -> held.ref)
                    .toList());
        }
        ActionRef oldest = bareIds.oldest(bare, listed);
        ActionRef current = dispatching;
        if (oldest == null && current != null && BareIds.match(bare, current)) {
            oldest = isSameAction(current, answeredEarly) || listed.contains(current) ? null : current;
        }
        if (oldest == null) {
            oldest = expired.stream()
                    .map(held -> held.ref)
                    .filter(ref -> BareIds.match(bare, ref) && !listed.contains(ref))
                    .findFirst()
                    .orElse(null);
        }
        if (oldest == null) {
            return bareIds.wasAnsweredLately(bare) ? null : bare;
        }
        bareIds.onAnswered(oldest);
        return oldest;
    }

    private synchronized void release(ActionRef ref) {
        Held held = remove(ref);
        if (held != null) {
            oldestAnsweredArrival = Math.min(oldestAnsweredArrival, held.arrival);
        } else if (isSameAction(ref, dispatching)) {
            answeredEarly = ref;
        }
    }

    private @Nullable Held remove(ActionRef ref) {
        Held held = table.remove(new Key(ref));
        if (held != null) {
            bareIds.remove(held.ref);
            if (held.isExpired) {
                expired.remove(held);
            } else {
                uncount(held);
            }
        }
        return held;
    }

    private void uncount(Held held) {
        count--;
        frameBytes -= held.frameBytes;
        if (held.extraBytes > 0) {
            extraBytes -= held.extraBytes;
        }
    }

    private boolean isInline(ActionRef ref) {
        return isSameAction(ref, dispatching) && Thread.currentThread().equals(ioThread);
    }

    private static boolean isSameAction(ActionRef ref, @Nullable ActionRef other) {
        return other != null && ref.sequence() == other.sequence() && ref.controllerId() == other.controllerId();
    }
}
