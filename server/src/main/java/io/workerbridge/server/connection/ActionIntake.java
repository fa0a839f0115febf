package io.workerbridge.server.connection;

import static java.util.Objects.requireNonNullElse;

import io.workerbridge.api.Action;
import io.workerbridge.api.Status;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.server.dispatch.Dispatcher;
import io.workerbridge.server.metrics.Counters;

/** Takes one connection's actions for as long as the server can answer them. */
final class ActionIntake {

    private final FrameReader reader;
    private final Journal journal;
    private final Dispatcher dispatcher;
    private final Counters counters;
    private boolean isJournalFull;
    private boolean isShuttingDown;
    private String shortage = "";
    private long fullAtSequence;

    ActionIntake(FrameReader reader, Journal journal, Dispatcher dispatcher, Counters counters) {
        this.reader = reader;
        this.journal = journal;
        this.dispatcher = dispatcher;
        this.counters = counters;
    }

    boolean isShuttingDown() {
        return isShuttingDown;
    }

    /**
     * Whether the journal is full. The connection then ends once the backlog has been sent, and the controller's
     * acknowledgements make room.
     */
    boolean isJournalFull() {
        return isJournalFull;
    }

    Dispatcher dispatcher() {
        return dispatcher;
    }

    /** Why the journal is full. */
    String shortage() {
        return shortage;
    }

    /** The last result that was stored when it filled. */
    long fullAtSequence() {
        return fullAtSequence;
    }

    void commitResults() {
        dispatcher.commitResults();
    }

    /** Roughly when sendActions last returned. */
    long returnedNs() {
        return dispatcher.returnedNs();
    }

    void onShutdown() {
        isShuttingDown = true;
    }

    void onJournalFull(String reason) {
        if (!isJournalFull) {
            isJournalFull = true;
            shortage = reason;
            fullAtSequence = journal.lastStoredSequence();
        }
    }

    /** Dispatches or refuses the action that was just read. Returns false if not even a refusal fits the journal. */
    boolean take(Action action, boolean refusesWhenShort) {
        if (!runOrRefuse(action, refusesWhenShort)) {
            onJournalFull(requireNonNullElse(journal.shortage(), "the journal is full"));
            return false;
        }
        counters.traffic.onAction(reader.type());
        return true;
    }

    private boolean runOrRefuse(Action action, boolean refusesWhenShort) {
        if (isShuttingDown) {
            return dispatcher.refuse(action, Status.SHUTTING_DOWN, "the worker is shutting down");
        }
        if (reader.isBodyDropped()) {
            return dispatcher.refuse(
                    action,
                    Status.INFER_TOO_MUCH_INPUT,
                    "the worker's heap has no room for an input of " + reader.bodyLength() + " bytes");
        }
        return dispatcher.dispatch(action, reader.contentLength(), refusesWhenShort);
    }
}
