package io.workerbridge.server;

import io.workerbridge.api.Action;
import io.workerbridge.api.BorrowingWorker;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Worker;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.Lender;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.RationedLog;
import java.util.List;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** Hands actions to the worker, and answers for it when it throws, holds too much, or the journal is short of room. */
final class Dispatcher {
    /** About what one refusal takes in the journal. */
    private static final int REFUSAL_BYTES = 256;

    private final Worker worker;
    private final Journal journal;
    private final ResultStore results;
    private final HeldActions held;
    private final LongSupplier clock;
    private final Counters counters;
    private final RationedLog log;
    private final @Nullable Lender lender;
    private Result.@Nullable Failure owed;
    private @Nullable String shortage;
    private long spentOnRefusals;
    private String lastError = "";
    private long returnedNs;

    Dispatcher(Worker worker, Journal journal, ResultStore results, ServerContext context) {
        this.worker = worker;
        this.journal = journal;
        this.results = results;
        held = context.held();
        clock = context.config().clock;
        counters = context.counters();
        log = context.workerLog();
        lender = worker instanceof BorrowingWorker ? new Lender() : null;
    }

    /** Where the inputs go, if the worker only borrows them. */
    @Nullable
    Lender lender() {
        return lender;
    }

    /** About when the worker last returned. */
    long returnedNs() {
        return returnedNs;
    }

    /** Sees that an action gets a result, or says false if there is no room for one and nothing was done. */
    boolean dispatch(Action action, int actionBytes) {
        if (!settleDebt()) {
            return false;
        }
        String reason = checkRoom();
        if (reason == null && held.isFull()) {
            return refuseOverrun(action);
        }
        if (reason == null) {
            run(action, actionBytes);
            return true;
        }
        // Refusals may take half of what is left. The rest is for the actions that are running.
        spentOnRefusals += REFUSAL_BYTES;
        return spentOnRefusals < journal.freeBytes() && refuse(action, Status.RUNTIME_ERROR, "not run: " + reason);
    }

    /** Answers an action without the worker, and says whether there was room to. */
    boolean refuse(Action action, int status, String message) {
        boolean stored = results.tryStore(new Result.Failure(action.ref(), status, message));
        if (stored) {
            counters.refusedActions.incrementRelease();
        }
        return stored;
    }

    /** Stores the error result that there was no room for, if there is one, and says whether none is left. */
    boolean settleDebt() {
        if (owed != null && results.tryOverrule(owed)) {
            owed = null;
        }
        return owed == null;
    }

    private @Nullable String checkRoom() {
        String now = journal.shortage();
        if (now != null && shortage == null) {
            log.warn("refusing new actions until there is room: {}", now);
        } else if (now == null && shortage != null) {
            log.info("the journal has room again");
            spentOnRefusals = 0;
        }
        shortage = now;
        return now;
    }

    private boolean refuseOverrun(Action action) {
        return refuse(
                action,
                action instanceof Action.Infer ? Status.INFER_TOO_MUCH_INPUT : Status.RUNTIME_ERROR,
                "not run: the worker holds as much as it may, which is " + held.maxActions + " unanswered actions or "
                        + held.maxBytes + " bytes of them");
    }

    private void run(Action action, int actionBytes) {
        held.begin(action.ref());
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
            returnedNs = held.end(action.ref(), actionBytes) ? results.storedNs() : clock.getAsLong();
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
        owed = new Result.Failure(action.ref(), Status.RUNTIME_ERROR, error);
        settleDebt();
    }
}
