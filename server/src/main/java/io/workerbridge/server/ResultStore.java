package io.workerbridge.server;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Result;
import io.workerbridge.journal.Journal;
import io.workerbridge.journal.NoRoomException;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** Encodes results and appends them to the journal, on their senders' threads. */
final class ResultStore {
    private static final int REMEMBERED_FAILURES = 1024;

    private final Journal journal;
    private final Counters counters;
    private final LongSupplier clock;
    private final int maxOutputBytes;
    private final EncodedResults batch = new EncodedResults();

    /** Actions that were answered with their worker's exception. A second result would abort Clockwork. */
    private final Set<ActionRef> failed = new LinkedHashSet<>();

    private volatile @Nullable String overflow;
    private boolean closed;
    private @Nullable ActionRef answered;

    // Written by the I/O thread without the lock. Only it, and threads that it gave the action, can match them.
    private @Nullable ActionRef dispatching;
    private @Nullable Thread dispatcher;

    ResultStore(Journal journal, Counters counters, ServerConfig config) {
        this.journal = journal;
        this.counters = counters;
        clock = config.clock;
        maxOutputBytes = Math.min(config.maxBodyBytes, journal.maxBodyBytes());
    }

    int maxOutputBytes() {
        return maxOutputBytes;
    }

    synchronized void store(List<Result> results) {
        if (closed) {
            throw new IllegalStateException("the server has closed, and takes no more results");
        }
        try {
            long nowNs = clock.getAsLong();
            ActionRef answering = null;
            for (int i = 0; i < results.size(); i++) {
                Result result = results.get(i);
                ActionRef ref = resolve(result.ref());
                if (failed.isEmpty() || !failed.contains(ref)) {
                    add(result, ref, nowNs);
                    answering = isSameAction(ref, dispatching) ? ref : answering;
                }
            }
            append();
            answered = answering != null ? answering : answered;
        } catch (JournalFullException e) {
            overflow = e.getMessage();
            throw e;
        } finally {
            batch.clear();
        }
    }

    /** Stores a result of the server's own making, and says whether there was room. */
    synchronized boolean tryStore(Result.Failure failure) {
        try {
            add(failure, failure.ref(), clock.getAsLong());
            append();
            return true;
        } catch (JournalFullException e) {
            return false;
        } finally {
            batch.clear();
        }
    }

    void dispatching(@Nullable ActionRef ref) {
        dispatching = ref;
        dispatcher = Thread.currentThread();
    }

    /** Takes the right to answer an action from its worker, and says whether that was in time. */
    synchronized boolean takeOver(ActionRef ref) {
        if (isSameAction(ref, answered)) {
            return false;
        }
        if (failed.size() == REMEMBERED_FAILURES) {
            failed.remove(failed.iterator().next());
        }
        return failed.add(ref);
    }

    /** Why a worker's results were refused since this was last called, if any were. */
    @Nullable
    String takeOverflow() {
        String reason = overflow;
        if (reason != null) {
            overflow = null;
        }
        return reason;
    }

    /** Refuses the worker's further results. The server's own are stored for as long as the I/O thread runs. */
    synchronized void close() {
        closed = true;
    }

    /** Makes the most of a bare id: the action that is being dispatched, or at least the controller's clock. */
    private ActionRef resolve(ActionRef ref) {
        if (ref.controllerId() != 0) {
            return ref;
        }
        ActionRef current = dispatching;
        if (current != null
                && Thread.currentThread().equals(dispatcher)
                && current.id() == ref.id()
                && current.type() == ref.type()) {
            return current;
        }
        return new ActionRef(ref.id(), ref.type(), 0, 0, ref.receivedNs(), counters.clockOffsetNs.get(), 0, false);
    }

    private static boolean isSameAction(ActionRef ref, @Nullable ActionRef other) {
        return other != null && ref.sequence() == other.sequence() && ref.controllerId() == other.controllerId();
    }

    private void add(Result result, ActionRef ref, long nowNs) {
        int index = batch.add(result, ref, nowNs);
        checkSize(ref, "output", batch.bodyLength(index), maxOutputBytes);
        checkSize(ref, "header", batch.headerLength(index), Prefix.MAX_HEADER_BYTES);
    }

    private static void checkSize(ActionRef ref, String part, int length, int limit) {
        if (length > limit) {
            throw new IllegalArgumentException("the result of action " + ref.id() + " is too large: its " + part
                    + " has " + length + " bytes, and the limit is " + limit);
        }
    }

    private void append() {

        try {
            journal.append(batch);
        } catch (NoRoomException e) {
            throw new JournalFullException(Text.reason(e));
        }
        for (int i = 0; i < batch.size(); i++) {
            counters.onResult(batch.type(i));
        }
    }
}
