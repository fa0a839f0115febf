package io.workerbridge.client;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Text;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Predicate;
import org.agrona.collections.Long2ObjectHashMap;
import org.agrona.concurrent.ManyToOneConcurrentLinkedQueue;
import org.jspecify.annotations.Nullable;

/**
 * The actions that have no result yet, in the order of their sequences. Any thread may {@link #admit} and cancel; the
 * other methods need the session's lock.
 */
final class PendingActions {
    final Cancellations cancellations = new Cancellations();
    private final ClientConfig config;

    /** The action that was last admitted. Each links to the one before, back to the last that was collected. */
    private final AtomicReference<@Nullable PendingAction> inbox = new AtomicReference<>();

    private final Queue<PendingAction> withdrawn = new ManyToOneConcurrentLinkedQueue<>();

    /**
     * The number of unanswered actions is the difference of these counters, so the loop needs no atomic operation for
     * an action with no future.
     */
    private final AtomicLong reserved = new AtomicLong();

    private final AtomicLong removed = new AtomicLong();
    private final AtomicLong bytes = new AtomicLong();
    /** Filled only when a result comes out of order, since most answer the oldest action. */
    private final Long2ObjectHashMap<PendingAction> bySequence = new Long2ObjectHashMap<>();

    private volatile @Nullable UnansweredException ended;
    private @Nullable PendingAction oldest;
    private @Nullable PendingAction newest;
    private @Nullable PendingAction unsent;
    private @Nullable PendingAction unindexed;
    private long lastSequence;
    private long lastSentSequence;
    private long collectedNs;

    PendingActions(ClientConfig config) {
        this.config = config;
    }

    int size() {
        long gone = removed.get();
        return (int) (reserved.get() - gone);
    }

    /** Makes room for actions, all or none, or throws why it cannot. */
    void reserve(int actions, long inputBytes) {
        UnansweredException end = ended;
        if (end != null) {
            throw new UnansweredException(end.reason(), Text.reason(end));
        }
        if (inputBytes > config.maxUnansweredBytes) {
            throw new UnansweredException(
                    UnansweredException.Reason.TOO_LARGE,
                    inputBytes + " bytes of input are more than maxUnansweredBytes, " + config.maxUnansweredBytes);
        }
        boolean tooMany = reserved.addAndGet(actions) - removed.get() > config.maxUnansweredActions;
        boolean tooMuch = inputBytes > 0 && bytes.addAndGet(inputBytes) > config.maxUnansweredBytes;
        if (tooMany || tooMuch) {
            release(actions, inputBytes);
            throw new UnansweredException(
                    UnansweredException.Reason.BUSY,
                    "the client for " + config.worker()
                            + " is at its limit of "
                            + (tooMany
                                    ? config.maxUnansweredActions + " unanswered actions"
                                    : config.maxUnansweredBytes + " unanswered bytes"));
        }
    }

    /** Takes an action for which room was reserved. */
    void admit(Action action) {
        admit(new PendingAction(action));
    }

    /** The same with a future, whose cancelling withdraws the action. */
    CompletableFuture<Result> admitWithFuture(Action action) {
        PendingAction item = new PendingAction(action);
        CompletableFuture<Result> future = new CompletableFuture<>() {
            @Override
            public boolean cancel(boolean mayInterruptIfRunning) {
                withdraw(item);
                return super.cancel(mayInterruptIfRunning);
            }
        };
        item.future = future;
        admit(item);
        return future;
    }

    private void admit(PendingAction item) {
        do {
            item.previous = inbox.get();
        } while (!inbox.compareAndSet(item.previous, item));
        UnansweredException end = ended;
        if (end != null) {
            failInbox(end);
        }
    }

    /** Numbers the actions that were admitted since the last call, and forgets those that were withdrawn. */
    void collect(long nowNs) {
        collectedNs = nowNs;
        for (PendingAction item = takeInbox(); item != null; item = item.next) {
            item.sinceNs = nowNs;
            append(item);
        }
        for (PendingAction item = withdrawn.poll(); item != null; item = withdrawn.poll()) {
            if (find(item.sequence) != null) {
                remove(item);
            }
        }
    }

    /** The next action to send, if there is one. */
    @Nullable
    PendingAction unsent() {
        while (unsent != null && unsent.isWithdrawn()) {
            remove(unsent);
        }
        return unsent;
    }

    /** Whether the worker has it, or will have by the time that it reads the next frame. */
    boolean isAtWorker(PendingAction item) {
        return item.withheld == null && (unsent == null || item.sequence < unsent.sequence);
    }

    boolean wasEverSent(PendingAction item) {
        return item.sequence <= lastSentSequence;
    }

    void onSent(PendingAction item) {
        unsent = item.next;
        lastSentSequence = Math.max(lastSentSequence, item.sequence);
    }

    /** The unanswered actions up to a sequence. */
    List<PendingAction> upTo(long sequence) {
        List<PendingAction> items = new ArrayList<>();
        for (PendingAction item = oldest; item != null && item.sequence <= sequence; item = item.next) {
            items.add(item);
        }
        return items;
    }

    /** Marks the actions that the worker does not have as unsent, and counts those that had been sent. */
    int rewind(long lastSequenceAtWorker) {
        unsent = oldest;
        while (unsent != null && unsent.sequence <= lastSequenceAtWorker) {
            unsent = unsent.next;
        }
        int again = 0;
        for (PendingAction item = unsent; item != null && item.sequence <= lastSentSequence; item = item.next) {
            again++;
        }
        return again;
    }

    @Nullable
    PendingAction find(long sequence) {
        if (oldest != null && oldest.sequence == sequence) {
            return oldest;
        }
        for (; unindexed != null && unindexed.sequence <= sequence; unindexed = unindexed.next) {
            bySequence.put(unindexed.sequence, unindexed);
        }
        return bySequence.get(sequence);
    }

    /** The oldest action that was sent with an id and a type, for a result that has no action sequence. */
    @Nullable
    PendingAction find(int id, ActionType type) {
        for (PendingAction item = oldest; item != null && item.sequence <= lastSentSequence; item = item.next) {
            if (item.action.id() == id && item.action.type() == type) {
                return item;
            }
        }
        return null;
    }

    void answer(PendingAction item, Result result) {
        item.sinceNs = collectedNs;
        remove(item);
        if (item.future != null) {
            item.future.complete(result);
        }
    }

    void fail(PendingAction item, UnansweredException cause) {
        remove(item);
        report(item, cause);
    }

    /** Fails the oldest actions for as long as they meet a condition. */
    void failOldest(Predicate<PendingAction> condition, UnansweredException cause) {
        while (oldest != null && condition.test(oldest)) {
            fail(oldest, cause);
        }
    }

    boolean hasOlderThan(long ageNs, long nowNs) {
        return oldest != null && nowNs - oldest.sinceNs > ageNs;
    }

    /** Fails everything, now and from now on. */
    void end(UnansweredException cause) {
        ended = cause;
        failOldest(item -> true, cause);
        failInbox(cause);
    }

    /** Once the client has ended, submitters empty the inbox too. */
    private void failInbox(UnansweredException cause) {
        for (PendingAction item = takeInbox(); item != null; item = item.next) {
            release(item);
            report(item, cause);
        }
    }

    /** Empties the inbox, which is a stack, and reverses it: gives the oldest action, with {@code next} links. */
    private @Nullable PendingAction takeInbox() {
        PendingAction first = inbox.get() == null ? null : inbox.getAndSet(null);
        for (; first != null && first.previous != null; first = first.previous) {
            first.previous.next = first;
        }
        return first;
    }

    private void append(PendingAction item) {
        item.sequence = ++lastSequence;
        item.previous = newest;
        if (newest == null) {
            oldest = item;
        } else {
            newest.next = item;
        }
        newest = item;
        unsent = unsent == null ? item : unsent;
        unindexed = unindexed == null ? item : unindexed;
    }

    private void withdraw(PendingAction item) {
        if (release(item) && ended == null) {
            withdrawn.offer(item);
        }
    }

    private void report(PendingAction item, UnansweredException cause) {
        if (item.future != null && item.future.isCancelled()) {
            return;
        }
        config.listener.tell(listener -> listener.onUnanswered(item.action, cause));
        if (item.future != null) {
            item.future.completeExceptionally(cause);
        }
    }

    private void remove(PendingAction item) {
        if (item.equals(unindexed)) {
            unindexed = item.next;
        } else if (!bySequence.isEmpty()) {
            bySequence.remove(item.sequence);
        }
        if (item.equals(unsent)) {
            unsent = item.next;
        }
        if (item.previous == null) {
            oldest = item.next;
        } else {
            item.previous.next = item.next;
        }
        if (item.next == null) {
            newest = item.previous;
        } else {
            item.next.previous = item.previous;
            if (config.waitsInLine) {
                item.next.sinceNs = Math.max(item.next.sinceNs, item.sinceNs);
            }
        }
        item.previous = null;
        item.next = null;
        item.isRemoved = true;
        if (item.release()) {
            removed.setRelease(removed.getPlain() + 1);
            releaseBytes(ActionCodec.bodyOf(item.action).length());
        }
    }

    private boolean release(PendingAction item) {
        boolean isFirst = item.release();
        if (isFirst) {
            release(1, ActionCodec.bodyOf(item.action).length());
        }
        return isFirst;
    }

    private void release(int actions, long inputBytes) {
        reserved.addAndGet(-actions);
        releaseBytes(inputBytes);
    }

    private void releaseBytes(long inputBytes) {
        if (inputBytes > 0) {
            bytes.addAndGet(-inputBytes);
        }
    }
}
