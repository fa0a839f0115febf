package io.workerbridge.server;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.StateChange;
import io.workerbridge.api.Status;
import io.workerbridge.journal.NoSpaceException;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultEncoder;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.Lock;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Encodes results and appends them to the journal, on their senders' threads. An action gets no more than one. The
 * journal's append lock guards this too, so that a result takes only that lock.
 */
final class ResultStore {
    /** A result this small is never replaced by an error for lack of room, since the error would be no smaller. */
    private static final int SMALL_OUTPUT_BYTES = 4096;

    private final Journal journal;
    private final Lock lock;
    final HeldActions held;
    private final LongSupplier clock;
    private final Counters counters;
    private final Log log;
    final int maxOutputBytes;
    private final EncodedResults batch = new EncodedResults();
    private final ByteBuffer emptyBuffer = ByteBuffer.allocate(0);
    private final AtomicReference<@Nullable String> journalFullReason = new AtomicReference<>();
    /** That thread commits once for all the results of a duty cycle. */
    volatile @Nullable Thread ioThread;

    private long ioStoredNs;
    private boolean closed;
    /** The last action that the server answered in its worker's place. The worker's own answer is no duplicate. */
    private @Nullable ActionRef answeredForWorker;

    ResultStore(Journal journal, ServerConfig config, Counters counters, Log log) {
        this.journal = journal;
        clock = config.clock;
        held = new HeldActions(config.maxHeldActions, config.maxHeldBytes, clock.getAsLong());
        this.counters = counters;
        this.log = log;
        lock = journal.appendLock();
        maxOutputBytes = (int) Math.min(config.maxBodyBytes, journal.maxBodyBytes());
    }

    void store(List<Result> results, @Nullable StateChange change) {
        lock.lock();
        try {
            if (closed) {
                throw new IllegalStateException("the server has closed, and takes no more results");
            }
            long nowNs = clock.getAsLong();
            List<ActionRef> repeats = encode(results, nowNs);
            append(batch.size() == 0 ? null : change, nowNs);
            for (int i = 0; i < repeats.size(); i++) {
                onSecondAnswer(repeats.get(i));
            }
        } catch (JournalFullException e) {
            failWhatCanNeverFit();
            journalFullReason.set(e.getMessage());
            throw e;
        } finally {
            batch.clear();
            lock.unlock();
        }
    }

    /** Why a worker's results were refused since this was last called, if any were. */
    @Nullable
    String takeJournalFullReason() {
        return journalFullReason.getAndSet(null);
    }

    /** The unanswered action that has a sequence, if there is one. */
    @Nullable
    ActionRef find(long controllerId, long sequence) {
        lock.lock();
        try {
            HeldAction action = held.find(controllerId, sequence);
            return action == null ? null : action.ref;
        } finally {
            lock.unlock();
        }
    }

    /** Runs a task on the held actions, or returns false if a result is being stored, which may wait for the disk. */
    boolean tryWithLock(Runnable task) {
        if (!lock.tryLock()) {
            return false;
        }
        try {
            task.run();
            return true;
        } finally {
            lock.unlock();
        }
    }

    /** Refuses the worker's further results. The server's own are stored for as long as the I/O thread runs. */
    void close() {
        lock.lock();
        try {
            closed = true;
        } finally {
            lock.unlock();
        }
    }

    /** When the I/O thread last stored a result, or 0 if it has stored none since it last asked. */
    long takeIoStoredNs() {
        long storedNs = ioStoredNs;
        ioStoredNs = 0;
        return storedNs;
    }

    /** Stores the server's own error for an action that has no answer. Returns false if there is no room. */
    boolean tryStore(Result.Failure failure, boolean isRefusal) {
        lock.lock();
        try {
            HeldAction action = isRefusal ? new HeldAction(failure.ref()) : held.claim(failure.ref());
            if (action == null) {
                return true;
            }
            long nowNs = clock.getAsLong();
            add(failure, action, failure.ref(), nowNs);
            if (isRefusal) {
                batch.markRefused();
            }
            append(null, nowNs);
            if (!isRefusal) {
                answeredForWorker = failure.ref();
                held.rememberBareId(failure.ref());
            }
            return true;
        } catch (JournalFullException e) {
            return false;
        } finally {
            batch.clear();
            lock.unlock();
        }
    }

    /** Adds the results to the batch, except second answers, whose references it returns. */
    private List<ActionRef> encode(List<Result> results, long nowNs) {
        List<ActionRef> repeats = List.of();
        for (int i = 0; i < results.size(); i++) {
            Result result = results.get(i);
            ActionRef named = result.ref();
            HeldAction action = held.claim(named);
            if (action == null) {
                repeats = repeats.isEmpty() ? new ArrayList<>() : repeats;
                repeats.add(named);
            } else {
                add(result, action, named.controllerId() != 0 ? named : completed(action.ref), nowNs);
            }
        }
        return repeats;
    }

    /** A bare id that matches no action has no clock offset of its own, so it gets the current connection's. */
    private ActionRef completed(ActionRef ref) {
        return ref.controllerId() != 0
                ? ref
                : new ActionRef(ref.id(), ref.type(), 0, 0, ref.receivedNs(), counters.clockOffsetNs.get(), 0, false);
    }

    private void add(Result result, HeldAction action, ActionRef ref, long nowNs) {
        EncodedResults.Slot slot = batch.add(result, action, ref, nowNs);
        checkReadable(ref, ResultEncoder.bodyOf(result));
        checkSize(ref, "its output", slot.bodyLength, "bytes", maxOutputBytes);
        checkSize(ref, "its header", slot.headerLength, "bytes", Prefix.MAX_HEADER_BYTES);
        checkSize(ref, "a list in it", batch.longestList(), "items", Prefix.MAX_LIST_ITEMS);
    }

    private void append(@Nullable StateChange change, long nowNs) {
        if (change != null) {
            change.record(journal.lastSequence() + 1);
        }
        try {
            if (Thread.currentThread().equals(ioThread)) {
                ioStoredNs = nowNs;
                journal.appendUncommitted(batch);
            } else {
                journal.append(batch);
            }
        } catch (NoSpaceException | IllegalArgumentException | IllegalStateException e) {
            if (change != null) {
                change.retract();
            }
            throw e instanceof NoSpaceException ? new JournalFullException(Text.reason(e)) : e;
        }
        for (int i = 0; i < batch.size(); i++) {
            held.release(batch.slot(i).action);
            count(batch.slot(i).ref, batch.type(i), batch.slot(i).status, nowNs);
        }
    }

    private void count(ActionRef ref, int type, int status, long nowNs) {
        long receivedNs = ref.controllerId() != 0 && ref.answeredNs() == 0 ? ref.receivedNs() : 0;
        counters.traffic.onResult(type, status, receivedNs, nowNs);
        boolean hasFailed = status != Status.SUCCESS && status != Status.CANCELLED && status != Status.SHUTTING_DOWN;
        if (hasFailed && !ref.tags().key().isEmpty()) {
            log.info(
                    "the job with key '{}' failed, with status {}",
                    Text.printable(ref.tags().key()),
                    Status.name(status));
        }
    }

    private void onSecondAnswer(ActionRef ref) {
        boolean isExpected = answeredForWorker != null
                && (ref.controllerId() == 0 ? BareIds.match(ref, answeredForWorker) : ref.equals(answeredForWorker));
        if (!isExpected && counters.duplicateResults.incrementRelease() == 0) {
            log.warn(
                    "the worker answered action {} twice, and the second was dropped; repeats are only counted",
                    ref.id());
        }
    }

    /** No acknowledgement can make room for an output that is larger than the disk, so trying again is in vain. */
    private void failWhatCanNeverFit() {
        long limit = Math.max(journal.fittingBodyBytes(), SMALL_OUTPUT_BYTES);
        for (int i = 0; i < batch.size(); i++) {
            ActionRef ref = batch.slot(i).ref;
            if (batch.bodyLength(i) > limit) {
                String reason = "the output of action " + ref.id() + " has " + batch.bodyLength(i)
                        + " bytes, and the journal's disk has room for " + limit + " at most";
                batch.clear();
                if (tryStore(new Result.Failure(ref, Status.RUNTIME_ERROR, reason), false)) {
                    throw new IllegalArgumentException(reason + "; the action has been answered with this error");
                }
            }
        }
    }

    /** Checks now that a borrowed output is still readable. Failing in the append would leave part of a list stored. */
    private void checkReadable(ActionRef ref, Payload output) {
        try {
            if (!output.isEmpty()) {
                output.copyTo(0, emptyBuffer, 0);
            }
        } catch (IllegalStateException e) {
            throw new IllegalArgumentException(
                    "cannot read the output of action " + ref.id() + ": " + e.getMessage(), e);
        }
    }

    private static void checkSize(ActionRef ref, String part, int length, String unit, int limit) {
        if (length > limit) {
            throw new IllegalArgumentException("the result of action " + ref.id() + " is too large: " + part + " has "
                    + length + " " + unit + ", and the limit is " + limit);
        }
    }
}
