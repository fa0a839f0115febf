package io.workerbridge.client;

import static java.util.Objects.requireNonNull;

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
 * The actions that have no result yet, in the order of their sequences. Any thread may {@link #admit}; the rest is for
 * whoever holds the session.
 */
final class Ledger {
    /** One action, and a link in the list. */
    static final class Item {
        final Action action;
        final @Nullable CompletableFuture<Result> future;
        long sequence;
        long admittedNs;

        @Nullable
        Item previous;

        @Nullable
        Item next;

        Item(Action action, @Nullable CompletableFuture<Result> future) {
            this.action = action;
            this.future = future;
        }
    }

    private final ClientConfig config;
    private final Queue<Item> inbox = new ManyToOneConcurrentLinkedQueue<>();
    private final AtomicInteger count = new AtomicInteger();
    private final AtomicLong bytes = new AtomicLong();
    private final Long2ObjectHashMap<Item> bySequence = new Long2ObjectHashMap<>();
    private volatile @Nullable UnansweredException ended;
    private @Nullable Item oldest;
    private @Nullable Item newest;
    private @Nullable Item unsent;
    private long lastSequence;
    private long lastSentSequence;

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
    void admit(Action action, @Nullable CompletableFuture<Result> future) {
        inbox.offer(new Item(action, future));
        UnansweredException end = ended;
        if (end != null) {
            failInbox(end);
        }
    }

    /** Numbers the actions that were admitted since the last call. */
    void collect(long nowNs) {
        for (Item item = inbox.poll(); item != null; item = inbox.poll()) {
            item.sequence = ++lastSequence;
            item.admittedNs = nowNs;
            item.previous = newest;
            if (newest == null) {
                oldest = item;
            } else {
                newest.next = item;
            }
            newest = item;
            unsent = unsent == null ? item : unsent;
            bySequence.put(item.sequence, item);
        }
    }

    boolean hasUnsent() {
        return unsent != null;
    }

    Item takeUnsent() {
        Item item = requireNonNull(unsent);
        unsent = item.next;
        lastSentSequence = Math.max(lastSentSequence, item.sequence);
        return item;
    }

    /** Marks what the worker does not have as unsent, and says how much of it was sent before. */
    int rewind(long lastSequenceAtWorker) {
        unsent = oldest;
        while (unsent != null && unsent.sequence <= lastSequenceAtWorker) {
            unsent = unsent.next;
        }
        int again = 0;
        for (Item item = unsent; item != null && item.sequence <= lastSentSequence; item = item.next) {
            again++;
        }
        return again;
    }

    @Nullable
    Item find(long sequence) {
        return bySequence.get(sequence);
    }

    /** The oldest action that was sent with an id and a type, for a result that names no more. */
    @Nullable
    Item find(int id, ActionType type) {
        for (Item item = oldest; item != null && item.sequence <= lastSentSequence; item = item.next) {
            if (item.action.id() == id && item.action.type() == type) {
                return item;
            }
        }
        return null;
    }

    void answer(Item item, Result result) {
        remove(item);
        if (item.future != null) {
            item.future.complete(result);
        }
    }

    void fail(Item item, UnansweredException cause) {
        remove(item);
        report(item, cause);
    }

    /** Fails the oldest actions for as long as they meet a condition. */
    void failOldest(Predicate<Item> condition, UnansweredException cause) {
        while (oldest != null && condition.test(oldest)) {
            fail(oldest, cause);
        }
    }

    boolean hasOlderThan(long ageNs, long nowNs) {
        return oldest != null && nowNs - oldest.admittedNs > ageNs;
    }

    /** Fails everything, now and from now on. */
    void end(UnansweredException cause) {
        ended = cause;
        failOldest(item -> true, cause);
        failInbox(cause);
    }

    /** Once the ledger has ended, submitters drain the inbox too, so they take turns. */
    private void failInbox(UnansweredException cause) {
        List<Item> late = new ArrayList<>();
        synchronized (inbox) {
            // A poll finds nothing while an offer is half done, and nobody would come back for that one.
            while (!inbox.isEmpty()) {
                Optional.ofNullable(inbox.poll()).ifPresent(late::add);
            }
        }
        for (Item item : late) {
            release(1, ActionCodec.bodyOf(item.action).length());
            report(item, cause);
        }
    }

    private void report(Item item, UnansweredException cause) {
        config.listener.tell(listener -> listener.onUnanswered(item.action, cause));
        if (item.future != null) {
            item.future.completeExceptionally(cause);
        }
    }

    private void remove(Item item) {
        bySequence.remove(item.sequence);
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
        }
        item.next = null;
        release(1, ActionCodec.bodyOf(item.action).length());
    }

    private void release(int actions, long inputBytes) {
        count.addAndGet(-actions);
        if (inputBytes > 0) {
            bytes.addAndGet(-inputBytes);
        }
    }
}
