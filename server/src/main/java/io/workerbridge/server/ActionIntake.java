package io.workerbridge.server;

import static java.util.Objects.requireNonNullElse;

import io.workerbridge.api.Action;
import io.workerbridge.api.Status;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.FrameReader;

/** Takes one connection's actions for as long as the server can answer them. */
final class ActionIntake {
    /** Whether actions are taken, or why not. */
    enum State {
        OPEN,
        SHUTTING_DOWN,
        /** The connection ends once the backlog, whose acknowledgement is the cure, has been sent. */
        JOURNAL_FULL
    }

    private final FrameReader reader;
    private final Journal journal;
    private final Dispatcher dispatcher;
    private final Counters counters;
    private State state = State.OPEN;
    private String shortage = "";
    private long fullAtSequence;

    ActionIntake(FrameReader reader, Journal journal, Dispatcher dispatcher, Counters counters) {
        this.reader = reader;
        this.journal = journal;
        this.dispatcher = dispatcher;
        this.counters = counters;
    }

    State state() {
        return state;
    }

    /** Why the journal is full. */
    String shortage() {
        return shortage;
    }

    /** The last result that was stored when it filled. */
    long fullAtSequence() {
        return fullAtSequence;
    }

    /** About when the worker last returned. */
    long returnedNs() {
        return dispatcher.returnedNs();
    }

    void onShutdown() {
        if (state == State.OPEN) {
            state = State.SHUTTING_DOWN;
        }
    }

    void onJournalFull(String reason) {
        if (state != State.JOURNAL_FULL) {
            state = State.JOURNAL_FULL;
            shortage = reason;
            fullAtSequence = journal.lastStoredSequence();
        }
    }

    /** Sees that the action which the reader holds gets a result, or says false if the journal has no room for one. */
    boolean take(Action action) {
        if (!runOrRefuse(action)) {
            onJournalFull(requireNonNullElse(journal.shortage(), "the journal is full"));
            return false;
        }
        counters.traffic.onAction(reader.type());
        return true;
    }

    private boolean runOrRefuse(Action action) {
        if (state == State.SHUTTING_DOWN) {
            return dispatcher.refuse(action, Status.SHUTTING_DOWN, "not run: the worker is shutting down");
        }
        if (reader.isBodyDropped()) {
            return dispatcher.refuse(
                    action,
                    Status.INFER_TOO_MUCH_INPUT,
                    "not run: the worker's heap has no room for an input of " + reader.bodyLength() + " bytes");
        }
        return dispatcher.dispatch(action, reader.contentLength());
    }
}
