package io.workerbridge.client;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Text;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import org.agrona.collections.Long2ObjectHashMap;
import org.agrona.concurrent.ManyToOneConcurrentLinkedQueue;
import org.jspecify.annotations.Nullable;

/**
 * The actions that have no result yet, in the order of their sequences. Any thread may {@link #admit} and cancel; the
 * rest is for whoever holds the session.
 */
final class Ledger {
    private final ClientConfig config;
    private final Queue<Pending> inbox = new ManyToOneConcurrentLinkedQueue<>();
    private final Queue<Pending> withdrawn = new ManyToOneConcurrentLinkedQueue<>();
    private final AtomicInteger count = new AtomicInteger();
    private final AtomicLong bytes = new AtomicLong();
    /** Filled only when a result comes out of turn, since most answer the oldest action. */
    private final Long2ObjectHashMap<Pending> bySequence = new Long2ObjectHashMap<>();

    private volatile @Nullable UnansweredException ended;
    private @Nullable Pending oldest;
    private @Nullable Pending newest;
    private @Nullable Pending unsent;
    private @Nullable Pending unindexed;
    private long lastSequence;
    private long lastSentSequence;
    private long collectedNs;

    Ledger(ClientConfig config) {
        this.config = config;
    }

    int size() {
        return count.get();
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
        boolean tooMany = count.addAndGet(actions) > config.maxUnansweredActions;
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
        admit(new Pending(action));
    }

    /** The same with a future, whose cancelling withdraws the action. */
    CompletableFuture<Result> admitWithFuture(Action action) {
        Pending item = new Pending(action);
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

    private void admit(Pending item) {
        inbox.offer(item);
        UnansweredException end = ended;
        if (end != null) {
            failInbox(end);
        }
    }

    /** Numbers the actions that were admitted since the last call, and forgets those that were withdrawn. */
    void collect(long nowNs) {
        collectedNs = nowNs;
        for (Pending item = inbox.poll(); item != null; item = inbox.poll()) {
            item.sinceNs = nowNs;
            append(item);
        }
        for (Pending item = withdrawn.poll(); item != null; item = withdrawn.poll()) {
            if (find(item.sequence) != null) {
                remove(item);
            }
        }
    }

    /** The next action to send, if there is one. */
    @Nullable
    Pending unsent() {
        while (unsent != null && unsent.isWithdrawn()) {
            remove(unsent);
        }
        return unsent;
    }

    void onSent(Pending item) {
        unsent = item.next;
        lastSentSequence = Math.max(lastSentSequence, item.sequence);
    }

    /** The unanswered actions up to a sequence. */
    List<Pending> upTo(long sequence) {
        List<Pending> items = new ArrayList<>();
        for (Pending item = oldest; item != null && item.sequence <= sequence; item = item.next) {
            items.add(item);
        }
        return items;
    }

    /** Marks what the worker does not have as unsent, and says how much of it was sent before. */
    int rewind(long lastSequenceAtWorker) {
        unsent = oldest;
        while (unsent != null && unsent.sequence <= lastSequenceAtWorker) {
            unsent = unsent.next;
        }
        int again = 0;
        for (Pending item = unsent; item != null && item.sequence <= lastSentSequence; item = item.next) {
            again++;
        }
        return again;
    }

    @Nullable
    Pending find(long sequence) {
        if (oldest != null && oldest.sequence == sequence) {
            return oldest;
        }
        for (; unindexed != null && unindexed.sequence <= sequence; unindexed = unindexed.next) {
            bySequence.put(unindexed.sequence, unindexed);
        }
        return bySequence.get(sequence);
    }

    /** The oldest action that was sent with an id and a type, for a result that names no more. */
    @Nullable
    Pending find(int id, ActionType type) {
        for (Pending item = oldest; item != null && item.sequence <= lastSentSequence; item = item.next) {
            if (item.action.id() == id && item.action.type() == type) {
                return item;
            }
        }
        return null;
    }

    void answer(Pending item, Result result) {
        item.sinceNs = collectedNs;
        remove(item);
        if (item.future != null) {
            item.future.complete(result);
        }
    }

    void fail(Pending item, UnansweredException cause) {
        remove(item);
        report(item, cause);
    }

    /** Fails the oldest actions for as long as they meet a condition. */
    void failOldest(Predicate<Pending> condition, UnansweredException cause) {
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

    /** Once the ledger has ended, submitters drain the inbox too, so they take turns. */
    private void failInbox(UnansweredException cause) {
        List<Pending> late = new ArrayList<>();
        synchronized (inbox) {
            // A poll finds nothing while an offer is half done, and nobody would come back for that one.
            while (!inbox.isEmpty()) {
                Optional.ofNullable(inbox.poll()).ifPresent(late::add);
            }
        }
        for (Pending item : late) {
            release(item);
            report(item, cause);
        }
    }

    private void append(Pending item) {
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

    private void withdraw(Pending item) {
        if (release(item) && ended == null) {
            withdrawn.offer(item);
        }
    }

    private void report(Pending item, UnansweredException cause) {
        if (item.future != null && item.future.isCancelled()) {
            return;
        }
        config.listener.tell(listener -> listener.onUnanswered(item.action, cause));
        if (item.future != null) {
            item.future.completeExceptionally(cause);
        }
    }

    private void remove(Pending item) {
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
        release(item);
    }

    private boolean release(Pending item) {
        boolean isFirst = item.release();
        if (isFirst) {
            release(1, ActionCodec.bodyOf(item.action).length());
        }
        return isFirst;
    }

    private void release(int actions, long inputBytes) {
        count.addAndGet(-actions);
        if (inputBytes > 0) {
            bytes.addAndGet(-inputBytes);
        }
    }
}
