package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.Worker;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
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

    private final Journal journal;
    private final ResultStore results;
    private final long timeoutNs;
    private final Thread closer;
    private Step step = Step.CLOSING_WORKER;
    private long deadlineNs;

    Shutdown(Worker worker, Journal journal, ResultStore results, long timeoutNs) {
        this.journal = journal;
        this.results = results;
        this.timeoutNs = timeoutNs;
        closer = Daemons.named("close").newThread(() -> closeWorker(worker));
    }

    /** The thread on which the worker is closed. */
    Thread closer() {
        return closer;
    }

    boolean hasBegun() {
        return deadlineNs != 0;
    }

    void begin(long nowNs) {
        deadlineNs = nowNs + timeoutNs;
        closer.start();
    }

    /** Takes the next step if it is due, and says whether it is time to say GOODBYE. */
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

    /** When it became time to say GOODBYE. */
    long doneNs() {
        return deadlineNs;
    }

    private void enter(Step next, long nextDeadlineNs) {
        step = next;
        deadlineNs = nextDeadlineNs;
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
