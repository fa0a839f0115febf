package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.Controller;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;

/** Sends a {@link ThreadedWorker}'s results, whatever the controller throws. One that is too large becomes an error. */
final class ResultSender {
    private static final Log LOG = Log.of(ThreadedWorker.class);
    private static final long RETRY_NS = MILLISECONDS.toNanos(20);

    private final Controller controller;
    private final AtomicBoolean hasLoggedStop = new AtomicBoolean();

    ResultSender(Controller controller) {
        this.controller = controller;
    }

    /** Sends them together if it can. It waits for as long as the journal is full. */
    void send(List<Result> results) {
        if (results.size() > 1 && trySendTogether(results)) {
            return;
        }
        for (int i = 0; i < results.size(); i++) {
            while (!trySend(results.get(i))) {
                Thread.interrupted();
                LockSupport.parkNanos(RETRY_NS);
            }
        }
    }

    /** Returns false if the journal has no room now. */
    boolean trySend(Result result) {
        try {
            sendOrFail(result);
        } catch (JournalFullException e) {
            return false;
        } catch (RuntimeException stopped) {
            if (!hasLoggedStop.getAndSet(true)) {
                LOG.warn(
                        "the result of action {} and any later ones were not stored: {}",
                        result.actionId(),
                        Text.reason(stopped));
            }
        } catch (OutOfMemoryError e) {
            return false;
        }
        return true;
    }

    private void sendOrFail(Result result) {
        try {
            controller.sendResult(result);
        } catch (IllegalArgumentException tooLarge) {
            controller.sendResult(new Result.Failure(result.ref(), Status.RUNTIME_ERROR, Text.reason(tooLarge)));
        }
    }

    /** If a list is refused, none of it was stored. */
    private boolean trySendTogether(List<Result> results) {
        try {
            controller.sendResults(results);
            return true;
        } catch (RuntimeException | OutOfMemoryError e) {
            return false;
        }
    }
}
