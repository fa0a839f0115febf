package io.workerbridge.server.dispatch;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.StateChange;
import io.workerbridge.api.Status;
import io.workerbridge.journal.NoSpaceException;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultEncoder;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.metrics.Counters;
import io.workerbridge.support.Log;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** Encodes results and appends them to the journal, on their senders' threads. An action gets no more than one. */
public final class ResultStore {
    /** A result this small is never replaced by an error for lack of room, since the error would be no smaller. */
    private static final int SMALL_OUTPUT_BYTES = 4096;

    private final Journal journal;
    private final HeldActions held;
    private final Counters counters;
    private final Log log;
    private final ResultClock clock;
    private final ResultTally tally;
    private final int maxOutputBytes;
    private final EncodedResults batch = new EncodedResults();
    private final ByteBuffer emptyBuffer = ByteBuffer.allocate(0);
    private volatile @Nullable String journalFullReason;
    private @Nullable Thread ioThread;
    private boolean closed;
    private long storedNs;

    /**
     * The last action that the server answered in its worker's place. The worker's own answer to it is no duplicate.
     */
    private @Nullable ActionRef answeredForWorker;

    public ResultStore(
            Journal journal, HeldActions held, int maxBodyBytes, LongSupplier clock, Counters counters, Log log) {
        this.journal = journal;
        this.held = held;
        this.counters = counters;
        this.log = log;
        tally = new ResultTally(counters.traffic);
        this.clock = new ResultClock(clock);
        maxOutputBytes = Math.min(maxBodyBytes, journal.maxBodyBytes());
    }

    public synchronized void setIoThread(Thread thread) {
        ioThread = thread;
    }

    public HeldActions held() {
        return held;
    }

    public int maxOutputBytes() {
        return maxOutputBytes;
    }

    /** The time of the calling thread's last result, or of a later one. */
    long storedNs() {
        return storedNs;
    }

    public synchronized void store(List<Result> results, @Nullable StateChange change) {
        if (closed) {
            throw new IllegalStateException("the server has closed, and takes no more results");
        }
        try {
            storedNs = results.size() == 1 && isIoThread() ? clock.timeOf(results.get(0)) : clock.read();
            List<ActionRef> repeats = encode(results);
            if (change == null || batch.size() == 0) {
                append();
            } else {
                append(change);
            }
            for (int i = 0; i < repeats.size(); i++) {
                onSecondAnswer(repeats.get(i));
            }
        } catch (JournalFullException e) {
            failWhatCanNeverFit();
            journalFullReason = e.getMessage();
            throw e;
        } finally {
            batch.clear();
        }
    }

    /** Answers an action that the worker was not given, and returns whether there was room. */
    synchronized boolean tryRefuse(Result.Failure failure) {
        return tryStore(failure, true);
    }

    /** Stores this error, unless the action is already answered. Returns false if the journal is full. */
    synchronized boolean tryAnswerForWorker(Result.Failure failure) {
        if (held.resolve(failure.ref(), Set.of()) == null) {
            return true;
        }
        if (!tryStore(failure, false)) {
            return false;
        }
        answeredForWorker = failure.ref();
        held.rememberBareId(failure.ref());
        return true;
    }

    /** Ends a burst of the I/O thread's results: they are counted, and tailers see them. I/O thread only. */
    public void commit() {
        if (!tally.isFlushed()) {
            synchronized (this) {
                tally.flush();
            }
        }
        journal.commit();
    }

    /** Why a worker's results were refused since this was last called, if any were. */
    public @Nullable String takeJournalFullReason() {
        String reason = journalFullReason;
        if (reason != null) {
            journalFullReason = null;
        }
        return reason;
    }

    /** Refuses the worker's further results. The server's own are stored for as long as the I/O thread runs. */
    public synchronized void close() {
        closed = true;
        tally.flush();
    }

    private boolean tryStore(Result.Failure failure, boolean isRefusal) {
        try {
            storedNs = clock.read();
            add(failure, failure.ref(), storedNs);
            if (isRefusal) {
                batch.markRefused();
            }
            append();
            return true;
        } catch (JournalFullException e) {
            return false;
        } finally {
            batch.clear();
        }
    }

    /** Adds the results to the batch, except duplicates, whose references it returns. */
    private List<ActionRef> encode(List<Result> results) {
        List<ActionRef> repeats = List.of();
        Set<ActionRef> listed = results.size() > 1 ? new HashSet<>() : Set.of();
        for (int i = 0; i < results.size(); i++) {
            Result result = results.get(i);
            ActionRef ref = held.resolve(result.ref(), listed);
            if (ref == null) {
                repeats = repeats.isEmpty() ? new ArrayList<>() : repeats;
                repeats.add(result.ref());
                continue;
            }
            add(result, ref.controllerId() != 0 ? ref : onControllersClock(ref), storedNs);
            if (i < results.size() - 1) {
                listed.add(ref);
            }
        }
        return repeats;
    }

    /** A bare id that matches no action has no clock offset of its own, so it gets the current connection's. */
    private ActionRef onControllersClock(ActionRef bare) {
        return new ActionRef(bare.id(), bare.type(), 0, 0, bare.receivedNs(), counters.clockOffsetNs.get(), 0, false);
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
            ActionRef ref = batch.ref(i);
            if (batch.bodyLength(i) > limit) {
                String reason = "the output of action " + ref.id() + " has " + batch.bodyLength(i)
                        + " bytes, and the journal's disk has room for " + limit + " at most";
                batch.clear();
                if (tryAnswerForWorker(new Result.Failure(ref, Status.RUNTIME_ERROR, reason))) {
                    throw new IllegalArgumentException(reason + "; the action has been answered with this error");
                }
            }
        }
    }

    private void append(StateChange change) {
        change.record(journal.lastSequence() + 1);
        try {
            append();
        } catch (JournalFullException | IllegalArgumentException | IllegalStateException e) {
            change.retract();
            throw e;
        }
    }

    private void add(Result result, ActionRef ref, long nowNs) {
        checkReadable(ref, ResultEncoder.bodyOf(result));
        int index = batch.add(result, ref, nowNs);
        checkSize(ref, "output", batch.bodyLength(index), maxOutputBytes);
        checkSize(ref, "header", batch.headerLength(index), Prefix.MAX_HEADER_BYTES);
        if (batch.longestList() > Prefix.MAX_LIST_ITEMS) {
            throw new IllegalArgumentException("the result of action " + ref.id() + " is too large: a list in it has "
                    + batch.longestList() + " items, and the limit is " + Prefix.MAX_LIST_ITEMS);
        }
    }

    /**
     * Checks now that a borrowed output is still readable. Failing in the append would leave part of the list stored.
     */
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

    private boolean isIoThread() {
        return Thread.currentThread().equals(ioThread);
    }

    private static void checkSize(ActionRef ref, String part, int length, int limit) {
        if (length > limit) {
            throw new IllegalArgumentException("the result of action " + ref.id() + " is too large: its " + part
                    + " has " + length + " bytes, and the limit is " + limit);
        }
    }

    private void logFailure(String key, int status) {
        if (!key.isEmpty() && status != Status.CANCELLED && status != Status.SHUTTING_DOWN) {
            log.info("the job with key '{}' failed, with status {}", Text.printable(key), Status.name(status));
        }
    }

    private void append() {
        try {
            // The I/O thread commits once for all the results of a duty cycle.
            if (isIoThread()) {
                journal.appendUncommitted(batch);
            } else {
                journal.append(batch);
            }
        } catch (NoSpaceException e) {
            throw new JournalFullException(Text.reason(e));
        }
        for (int i = 0; i < batch.size(); i++) {
            ActionRef ref = batch.ref(i);
            held.onAnswered(ref);
            if (batch.status(i) != Status.SUCCESS) {
                logFailure(ref.tags().key(), batch.status(i));
            }
            long receivedNs = ref.controllerId() != 0 && ref.answeredNs() == 0 ? ref.receivedNs() : 0;
            tally.add(batch.type(i), batch.status(i), receivedNs, storedNs);
        }
        if (!isIoThread()) {
            tally.flush();
        }
    }
}
