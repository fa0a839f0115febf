package io.workerbridge.tools.worker.runtime;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.Controller;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.Text;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Gets results to the controller, waiting out a full journal on any thread but the I/O thread. */
final class Outbox {
    private static final Logger LOG = LoggerFactory.getLogger(Outbox.class);
    private static final long RETRY_NS = MILLISECONDS.toNanos(20);

    private final Controller controller;
    private final AtomicBoolean warnedOfClose = new AtomicBoolean();

    Outbox(Controller controller) {
        this.controller = controller;
    }

    /** Returns when the result is stored, or when the server has stopped. */
    void send(Result result) {
        while (!trySend(result)) {
            LockSupport.parkNanos(RETRY_NS);
        }
    }

    /** Says false if the journal has no room now. */
    boolean trySend(Result result) {
        try {
            controller.sendResult(result);
        } catch (JournalFullException e) {
            return false;
        } catch (IllegalArgumentException tooLarge) {
            return trySend(new Result.Failure(result.ref(), Status.RUNTIME_ERROR, Text.reason(tooLarge)));
        } catch (RuntimeException stopped) {
            if (!warnedOfClose.getAndSet(true)) {
                LOG.warn(
                        "the result of action {} and any later ones were not stored: {}",
                        result.actionId(),
                        Text.reason(stopped));
            }
        }
        return true;
    }
}
