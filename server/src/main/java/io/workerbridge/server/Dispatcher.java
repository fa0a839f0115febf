package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.BorrowingWorker;
import io.workerbridge.api.CancellableWorker;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Worker;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.BodyBuffer;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.RateLimitedLog;
import java.util.List;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** Hands actions to the worker, and answers for it when it throws, holds too much, or the journal is short of room. */
final class Dispatcher {
    /** About what one refusal takes in the journal. */
    private static final int REFUSAL_BYTES = 256;

    private static final long EXPIRY_INTERVAL_NS = SECONDS.toNanos(10);
    private static final long OUTAGE_INTERVAL_NS = MILLISECONDS.toNanos(50);

    private final Worker worker;
    private final @Nullable CancellableWorker cancellable;
    private final Journal journal;
    private final ResultStore results;
    final HeldActions held;
    private final LongSupplier clock;
    private final Counters counters;
    final RateLimitedLog log;
    /** Where the inputs go, if the worker only borrows them. */
    final @Nullable BodyBuffer bodyBuffer;

    /** The error result for an action on which the worker threw, while the journal has no room for it. */
    private Result.@Nullable Failure unstoredError;

    private @Nullable String shortage;
    private long spentOnRefusals;
    private String lastError = "";
    private long returnedNs;
    private long expiryAtNs;
    private long outageAtNs;
    private String outage = "";

    Dispatcher(WorkerServer server, Worker worker) {
        this.worker = worker;
        cancellable = worker instanceof CancellableWorker it ? it : null;
        journal = server.journal;
        results = server.results;
        held = results.held;
        clock = server.config.clock;
        counters = server.counters;
        log = new RateLimitedLog(server.log, "the worker");
        bodyBuffer = worker instanceof BorrowingWorker ? new BodyBuffer() : null;
    }

    /** Roughly when sendActions last returned. */
    long returnedNs() {
        return returnedNs;
    }

    /** Sees that an action gets a result, or returns false if there is no room for one and nothing was done. */
    boolean dispatch(Action action, int actionBytes, boolean refusesWhenShort) {
        if (!retryUnstoredError()) {
            return false;
        }
        String reason = checkSpace();
        if (reason == null && held.isFull()) {
            int status = action instanceof Action.Infer ? Status.INFER_TOO_MUCH_INPUT : Status.RUNTIME_ERROR;
            String limits = held.maxActions + " unanswered actions or " + held.maxBytes + " bytes of them";
            return refuse(action, status, "the worker holds as much as it may, which is " + limits);
        }
        if (reason == null) {
            run(action, actionBytes);
            return true;
        }
        if (!refusesWhenShort) {
            return false;
        }
        // Refusals may take half of what is left. The rest is for the actions that are running.
        spentOnRefusals += REFUSAL_BYTES;
        return spentOnRefusals < journal.freeBytes() && refuse(action, Status.RUNTIME_ERROR, reason);
    }

    /** Answers an action without the worker, and returns whether there was room to. */
    boolean refuse(Action action, int status, String reason) {
        boolean stored = results.tryStore(new Result.Failure(action.ref(), status, "not run: " + reason), true);
        if (stored) {
            counters.refusedActions.incrementRelease();
        }
        return stored;
    }

    boolean takesCancel() {
        return cancellable != null;
    }

    void cancel(long controllerId, long sequence, boolean stopsRunning) {
        ActionRef action = results.find(controllerId, sequence);
        if (cancellable == null || action == null) {
            return;
        }
        try {
            cancellable.cancel(action, stopsRunning);
        } catch (Throwable thrown) {
            journal.checkHealth();
            log.warn("the worker threw on cancelling action {}: {}", action.id(), Text.withOrigin(thrown));
        }
    }

    /** Why no action could start a moment ago, or empty. */
    String outage() {
        return outage;
    }

    /** A result has found no room. Its sender tries again well within the time for which this counts as an outage. */
    void onJournalFull(String reason, long nowNs) {
        outage = reason;
        outageAtNs = nowNs + 10 * OUTAGE_INTERVAL_NS;
    }

    void onTime(long nowNs) {
        log.onTime(nowNs);
        retryUnstoredError();
        if (nowNs >= expiryAtNs
                && held.count() > 0
                && cancellable == null
                && results.tryWithLock(() -> expire(nowNs))) {
            expiryAtNs = nowNs + EXPIRY_INTERVAL_NS;
        }
        if (nowNs >= outageAtNs) {
            outageAtNs = nowNs + OUTAGE_INTERVAL_NS;
            String reason = checkSpace();
            outage = reason != null ? reason : workersOutage();
        }
    }

    private String workersOutage() {
        try {
            return cancellable == null
                    ? ""
                    : cancellable.outage().map(Text::brief).orElse("");
        } catch (Throwable thrown) {
            log.warn("the worker threw on being asked about an outage: {}", Text.withOrigin(thrown));
            return "";
        }
    }

    private void expire(long nowNs) {
        int actions = held.expire(nowNs);
        if (actions > 0 && counters.abandonedActions.getAndAddRelease(actions) == 0) {
            log.warn(
                    "the worker has not answered {} actions for 10 minutes, and seems to have dropped them;"
                            + " they no longer count against its limits, and more are only counted",
                    actions);
        }
    }

    /** Retries an error result that did not fit, if there is one. Returns false if the journal is still full. */
    private boolean retryUnstoredError() {
        if (unstoredError != null && results.tryStore(unstoredError, false)) {
            unstoredError = null;
        }
        return unstoredError == null;
    }

    private @Nullable String checkSpace() {
        String now = journal.awaitShortage();
        if (now != null && shortage == null) {
            log.warn("refusing new actions until there is room: {}", now);
        } else if (now == null && shortage != null) {
            log.info("the journal has room again");
            spentOnRefusals = 0;
        }
        shortage = now;
        return now;
    }

    private void run(Action action, int actionBytes) {
        held.add(action, actionBytes);
        try {
            worker.sendActions(List.of(action));
        } catch (Throwable thrown) {
            // If the journal failed under the worker, the action should run again after the restart, not fail.
            if (thrown instanceof InternalError) {
                journal.inspect();
            }
            journal.checkHealth();
            onWorkerError(action, thrown);
        } finally {
            // An answer on this thread has just read the clock.
            long storedNs = results.takeIoStoredNs();
            returnedNs = storedNs != 0 ? storedNs : clock.getAsLong();
            // An interrupt that the worker left behind would close the tailer's file and stop the runner.
            Thread.interrupted();
        }
    }

    private void onWorkerError(Action action, Throwable thrown) {
        counters.workerErrors.incrementRelease();
        String error = Text.describe(thrown);
        if (!error.equals(lastError)) {
            lastError = error;
            log.warn(
                    "the worker threw on action {}: {}; repeats are only counted",
                    action.id(),
                    Text.withOrigin(thrown));
        }
        unstoredError = new Result.Failure(action.ref(), Status.RUNTIME_ERROR, error);
        retryUnstoredError();
    }
}
