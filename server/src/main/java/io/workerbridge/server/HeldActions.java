package io.workerbridge.server;

import io.workerbridge.api.ActionRef;
import io.workerbridge.protocol.FrameType;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.lang.ref.WeakReference;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The actions that the worker has been given and has not answered. They bound what more it is given, and tell a first
 * answer from a second. An action that is answered inside {@code sendActions} never enters the table or takes its lock.
 *
 * <p>The I/O thread calls {@link #begin} and {@link #end}. Answers are judged under the {@link ResultStore}'s lock.
 */
@SuppressWarnings("NonAtomicVolatileUpdate") // The figures are written under the lock, and read without it.
final class HeldActions {
    private static final int REMEMBERED_IDS = 1024;

    /** What the worker's answers have shown it to keep of an action until then. */
    enum Habit {
        UNKNOWN,
        /** So a reference that it has let go of is an action that it will never answer. */
        KEEPS_REFS,
        KEEPS_LESS
    }

    private record Key(long controllerId, long sequence) {
        Key(ActionRef ref) {
            this(ref.controllerId(), ref.sequence());
        }
    }

    /** An action's charge. It keeps nothing of the action alive. */
    static final class Held extends WeakReference<ActionRef> {
        final long receivedNs;
        private final Key key;
        private final long bareId;
        private final int bytes;

        private Held(ActionRef ref, int bytes, ReferenceQueue<ActionRef> dropped) {
            super(ref, dropped);
            this.bytes = bytes;
            key = new Key(ref);
            bareId = bareId(ref);
            receivedNs = ref.receivedNs();
        }
    }

    final int maxActions;
    final long maxBytes;
    private final Map<Key, Held> table = new LinkedHashMap<>();
    private final ReferenceQueue<ActionRef> dropped = new ReferenceQueue<>();

    /** Made at the first answer by bare id, since most workers give none. */
    private @Nullable Map<Long, Deque<Held>> byBareId;

    private final long[] answeredBareIds = new long[REMEMBERED_IDS];
    private long answeredBareIdCount;

    /** Every action received from then on that is not in the table has been answered. */
    private long completeFromNs;

    private volatile int count;
    private volatile long bytes;
    private volatile long answers;
    private volatile Habit habit = Habit.UNKNOWN;

    // Written by the I/O thread without a lock. Only it, and threads that it gave the action, can match them.
    private @Nullable ActionRef dispatching;
    private @Nullable Thread ioThread;
    private boolean answeredInline;

    private @Nullable ActionRef answeredEarly;

    HeldActions(int maxActions, long maxBytes, long nowNs) {
        this.maxActions = maxActions;
        this.maxBytes = maxBytes;
        completeFromNs = nowNs;
    }

    int count() {
        return count;
    }

    long bytes() {
        return bytes;
    }

    /** How many held actions have been answered. */
    long answers() {
        return answers;
    }

    Habit habit() {
        return habit;
    }

    /** An action of any size is taken while there is any room, so none is too large for an idle worker. */
    boolean isFull() {
        return count >= maxActions || bytes >= maxBytes;
    }

    void begin(ActionRef ref) {
        dispatching = ref;
        ioThread = Thread.currentThread();
        answeredInline = false;
    }

    /** Charges the action if it is still unanswered, and says whether it was answered on the I/O thread. */
    boolean end(ActionRef ref, int actionBytes) {
        if (answeredInline) {
            dispatching = null;
        } else {
            hold(ref, actionBytes);
        }
        return answeredInline;
    }

    /** The action that is being dispatched, if this is the I/O thread and a bare id names it. */
    ActionRef resolve(ActionRef bare) {
        ActionRef current = dispatching;
        return current != null && isIoThread() && bareId(current) == bareId(bare) ? current : bare;
    }

    /** Whether an action is known to have its result. One that this run knows nothing of is taken to have none. */
    boolean isAnswered(ActionRef ref) {
        return isInline(ref) ? isSameAction(ref, answeredEarly) : isAnsweredInTable(ref);
    }

    void onAnswered(ActionRef ref) {
        if (isInline(ref)) {
            answeredEarly = dispatching;
            answeredInline = true;
        } else {
            settle(ref);
        }
    }

    /** Notes that a later answer by this id alone is a second one, unless another action has the id by then. */
    void rememberBareId(ActionRef ref) {
        answeredBareIds[(int) (answeredBareIdCount++ % REMEMBERED_IDS)] = bareId(ref);
    }

    /** Gives up on the actions whose references were collected since the last call, if it is wanted. */
    int writeOffDropped(boolean wanted) {
        int total = 0;
        for (Reference<?> each = dropped.poll(); each != null; each = dropped.poll()) {
            total += wanted && writeOff((Held) each) ? 1 : 0;
        }
        return total;
    }

    /** Gives up on the actions that meet a condition. One that is answered after all is still stored. */
    int writeOff(Predicate<Held> condition) {
        int total = 0;
        for (Held held : snapshot()) {
            total += condition.test(held) && writeOff(held) ? 1 : 0;
        }
        return total;
    }

    /** When the oldest arrived, or {@link Long#MAX_VALUE} if there is none. */
    synchronized long oldestNs() {
        return table.isEmpty() ? Long.MAX_VALUE : table.values().iterator().next().receivedNs;
    }

    private synchronized List<Held> snapshot() {
        return List.copyOf(table.values());
    }

    private synchronized boolean writeOff(Held held) {
        if (!held.equals(table.get(held.key))) {
            return false;
        }
        completeFromNs = Math.max(completeFromNs, held.receivedNs + 1);
        remove(held);
        return true;
    }

    private synchronized void hold(ActionRef ref, int actionBytes) {
        dispatching = null;
        if (!isSameAction(ref, answeredEarly)) {
            Held held = new Held(ref, actionBytes, dropped);
            Held twin = table.get(held.key);
            if (twin != null) {
                remove(twin);
            }
            table.put(held.key, held);
            if (byBareId != null) {
                index(byBareId, held);
            }
            count = table.size();
            bytes += actionBytes;
        }
    }

    private synchronized boolean isAnsweredInTable(ActionRef ref) {
        if (find(ref) != null) {
            return false;
        }
        if (isDispatching(ref)) {
            return isSameAction(dispatching, answeredEarly);
        }
        if (ref.controllerId() != 0) {
            return ref.answeredNs() == 0 && ref.receivedNs() >= completeFromNs;
        }
        int remembered = (int) Math.min(answeredBareIdCount, REMEMBERED_IDS);
        return Arrays.stream(answeredBareIds, 0, remembered).anyMatch(id -> id == bareId(ref));
    }

    // A copy of the reference says that the worker did not keep it.
    private synchronized void settle(ActionRef ref) {
        Held held = find(ref);
        if (held != null) {
            habit = held.refersTo(ref) && habit != Habit.KEEPS_LESS ? Habit.KEEPS_REFS : Habit.KEEPS_LESS;
            answers++;
            remove(held);
        } else if (isDispatching(ref)) {
            answeredEarly = dispatching;
        } else {
            return;
        }
        if (ref.controllerId() == 0) {
            rememberBareId(ref);
        }
    }

    private @Nullable Held find(ActionRef ref) {
        if (ref.controllerId() != 0) {
            return table.get(new Key(ref));
        }
        if (byBareId == null) {
            byBareId = new HashMap<>();
            for (Held held : table.values()) {
                index(byBareId, held);
            }
        }
        Deque<Held> namesakes = byBareId.get(bareId(ref));
        return namesakes == null ? null : namesakes.peekFirst();
    }

    private void remove(Held held) {
        table.remove(held.key);
        if (byBareId != null) {
            byBareId.computeIfPresent(
                    held.bareId, (id, namesakes) -> namesakes.remove(held) && namesakes.isEmpty() ? null : namesakes);
        }
        count = table.size();
        bytes -= held.bytes;
    }

    private static void index(Map<Long, Deque<Held>> index, Held held) {
        index.computeIfAbsent(held.bareId, id -> new ArrayDeque<>(1)).addLast(held);
    }

    private boolean isInline(ActionRef ref) {
        return isSameAction(ref, dispatching) && isIoThread();
    }

    private boolean isIoThread() {
        return Thread.currentThread().equals(ioThread);
    }

    private boolean isDispatching(ActionRef ref) {
        ActionRef current = dispatching;
        return current != null
                && (ref.controllerId() == 0 ? bareId(ref) == bareId(current) : isSameAction(ref, current));
    }

    private static boolean isSameAction(@Nullable ActionRef ref, @Nullable ActionRef other) {
        return ref != null
                && other != null
                && ref.sequence() == other.sequence()
                && ref.controllerId() == other.controllerId();
    }

    private static long bareId(ActionRef ref) {
        return (long) ref.id() << Integer.SIZE | FrameType.of(ref.type());
    }
}
