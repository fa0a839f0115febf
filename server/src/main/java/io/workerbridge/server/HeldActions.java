package io.workerbridge.server;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.lang.ref.WeakReference;
import java.util.EnumMap;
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
    private static final int REMEMBERED_WRITE_OFFS = 4096;

    private record Key(long controllerId, long sequence) {
        Key(ActionRef ref) {
            this(ref.controllerId(), ref.sequence());
        }
    }

    /** An action's charge. It keeps nothing of the action alive. */
    static final class Held extends WeakReference<ActionRef> {
        final long receivedNs;
        final long bareId;
        private final ActionType type;
        private final Key key;
        private final int bytes;

        private Held(ActionRef ref, int bytes, ReferenceQueue<ActionRef> dropped) {
            super(ref, dropped);
            this.bytes = bytes;
            key = new Key(ref);
            bareId = BareIds.of(ref);
            type = ref.type();
            receivedNs = ref.receivedNs();
        }
    }

    final int maxActions;
    final long maxBytes;
    private final Map<Key, Held> table = new LinkedHashMap<>();
    private final ReferenceQueue<ActionRef> dropped = new ReferenceQueue<>();

    /** No longer charged, but their first answers are still awaited. */
    private final Map<Key, Held> writtenOff = new LinkedHashMap<>();

    private final BareIds bareIds = new BareIds();

    /** By type, whether every answer so far has brought back the very reference that the worker was given. */
    private final Map<ActionType, Boolean> keepsRefs = new EnumMap<>(ActionType.class);

    /** Every action received from then on that is in neither table has been answered. */
    private long completeFromNs;

    private volatile int count;
    private volatile long bytes;
    private volatile long answers;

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

    /** Whether the worker is sure to have let go of an action for good. Others may keep just an id and an input. */
    synchronized boolean isSurelyDropped(Held held) {
        return held.refersTo(null) && keepsRefs.getOrDefault(held.type, false);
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
        return current != null && isIoThread() && BareIds.of(current) == BareIds.of(bare) ? current : bare;
    }

    /** Whether an action is known to have its result. One that this run knows nothing of is taken to have none. */
    boolean isAnswered(ActionRef ref) {
        return isInline(ref) ? isSameAction(ref, answeredEarly) : isAnsweredInTable(ref);
    }

    /** Gives the time at which the action arrived, or 0 if that is not known. */
    long onAnswered(ActionRef ref) {
        if (!isInline(ref)) {
            return settle(ref);
        }
        answeredEarly = dispatching;
        answeredInline = true;
        return ref.receivedNs();
    }

    /** Notes that a later answer by this id alone is a second one, unless another action has the id by then. */
    synchronized void rememberBareId(ActionRef ref) {
        bareIds.onAnswered(BareIds.of(ref));
    }

    /** Gives up on the actions whose references were collected since the last call, if they are surely dropped. */
    int writeOffDropped() {
        int total = 0;
        for (Reference<?> each = dropped.poll(); each != null; each = dropped.poll()) {
            total += isSurelyDropped((Held) each) && writeOff((Held) each) ? 1 : 0;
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
        remove(held);
        writtenOff.put(held.key, held);
        if (writtenOff.size() > REMEMBERED_WRITE_OFFS) {
            Held forgotten = writtenOff.remove(writtenOff.keySet().iterator().next());
            completeFromNs = Math.max(completeFromNs, requireNonNull(forgotten).receivedNs + 1);
            bareIds.forgetAnswers(forgotten.bareId);
        }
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
            bareIds.add(held);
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
            return ref.answeredNs() == 0 && ref.receivedNs() >= completeFromNs && findWrittenOff(ref) == null;
        }
        return bareIds.wasAnsweredLately(BareIds.of(ref)) && findWrittenOff(ref) == null;
    }

    private synchronized long settle(ActionRef ref) {
        Held held = find(ref);
        if (held != null) {
            answers++;
            remove(held);
        } else if (isDispatching(ref)) {
            answeredEarly = dispatching;
        } else {
            held = findWrittenOff(ref);
            if (held == null) {
                return 0;
            }
            writtenOff.remove(held.key);
        }
        if (held != null) {
            keepsRefs.merge(held.type, held.refersTo(ref), Boolean::logicalAnd);
        }
        if (ref.controllerId() == 0) {
            rememberBareId(ref);
        }
        return held != null ? held.receivedNs : ref.receivedNs();
    }

    private @Nullable Held find(ActionRef ref) {
        return ref.controllerId() != 0 ? table.get(new Key(ref)) : bareIds.oldest(BareIds.of(ref), table.values());
    }

    private @Nullable Held findWrittenOff(ActionRef ref) {
        return ref.controllerId() != 0
                ? writtenOff.get(new Key(ref))
                : writtenOff.values().stream()
                        .filter(held -> held.bareId == BareIds.of(ref))
                        .findFirst()
                        .orElse(null);
    }

    private void remove(Held held) {
        table.remove(held.key);
        bareIds.remove(held);
        count = table.size();
        bytes -= held.bytes;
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
                && (ref.controllerId() == 0 ? BareIds.of(ref) == BareIds.of(current) : isSameAction(ref, current));
    }

    private static boolean isSameAction(@Nullable ActionRef ref, @Nullable ActionRef other) {
        return ref != null
                && other != null
                && ref.sequence() == other.sequence()
                && ref.controllerId() == other.controllerId();
    }
}
