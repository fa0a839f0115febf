package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.Worker;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/** The steps of an orderly shutdown, each with a bound, taken by the I/O thread between its other duties. */
final class Shutdown {
    private static final Log LOG = Log.of(WorkerServer.class);
    private static final long LAST_ACK_NS = MILLISECONDS.toNanos(200);

    private enum Step {
        CLOSING_WORKER,
        SENDING,
        AWAITING_ACK,
        DONE
    }

    /** The thread on which the worker is closed. */
    final Thread closer;

    private final Journal journal;
    private final ResultStore results;
    private final long timeoutNs;
    private final boolean isWorkerCloseable;
    private Step step = Step.CLOSING_WORKER;
    private long deadlineNs;
    private Goodbye goodbye = new Goodbye(Goodbye.SHUTTING_DOWN, "the worker is shutting down");

    Shutdown(Worker worker, Journal journal, ResultStore results, long timeoutNs) {
        this.journal = journal;
        this.results = results;
        this.timeoutNs = timeoutNs;
        isWorkerCloseable = worker instanceof AutoCloseable;
        closer = Daemons.named("close").newThread(() -> closeWorker(worker));
    }

    boolean hasBegun() {
        return deadlineNs != 0;
    }

    void begin(long nowNs) {
        deadlineNs = nowNs + timeoutNs;
        if (results.held.count() > 0 && isAnyThreadInSystemExit()) {
            goodbye =
                    new Goodbye(Goodbye.WORKER_EXITED, "the worker called System.exit while it had unanswered actions");
        }
        if (isWorkerCloseable) {
            closer.start();
        }
    }

    /** Takes the next step if it is due, and returns whether it is time to say GOODBYE. */
    boolean advance(@Nullable Connection connection, long nowNs) {
        boolean late = nowNs >= deadlineNs;
        long last = journal.lastStoredSequence();
        switch (step) {
            case CLOSING_WORKER -> {
                if (late && closer.isAlive()) {
                    LOG.warn("the worker has not closed in time, and its further results will be refused");
                }
                if (late || !closer.isAlive()) {
                    results.close();
                    enter(Step.SENDING, nowNs + timeoutNs);
                }
            }
            case SENDING -> {
                if (late || connection == null || connection.hasSent(last)) {
                    boolean isWorthWaiting = connection != null && connection.acknowledgesPromptly();
                    enter(Step.AWAITING_ACK, Math.max(nowNs + LAST_ACK_NS, isWorthWaiting ? deadlineNs : 0));
                }
            }
            case AWAITING_ACK -> {
                if (late || connection == null || journal.acknowledgedSequence() >= last) {
                    enter(Step.DONE, nowNs);
                }
            }
            case DONE -> {}
        }
        return step == Step.DONE;
    }

    Goodbye goodbye() {
        return new Goodbye(goodbye.reason(), goodbye.message(), journal.lastStoredSequence() + 1);
    }

    /** When it became time to say GOODBYE. */
    long doneNs() {
        return deadlineNs;
    }

    private void enter(Step next, long nextDeadlineNs) {
        step = next;
        deadlineNs = nextDeadlineNs;
    }

    /** A client must count an action's System.exit as a crash. A signal does not go through that method. */
    private static boolean isAnyThreadInSystemExit() {
        return Thread.getAllStackTraces().values().stream()
                .flatMap(Arrays::stream)
                .anyMatch(frame -> frame.getClassName().equals(Runtime.class.getName())
                        && frame.getMethodName().equals("exit"));
    }

    private static void closeWorker(Worker worker) {
        if (worker instanceof AutoCloseable closeable) {
            try {
                closeable.close();
            } catch (Throwable thrown) {
                LOG.warn("the worker threw while closing: {}", Text.describe(thrown));
            }
        }
    }
}
