package io.workerbridge.server;

import io.workerbridge.journal.format.Entry;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.server.admission.ClosingLinks;

/** Handles a connection's frames, and decides what to send. */
sealed interface Dialect extends ClosingLinks.Remainder permits PlainDialect, ResumableDialect {
    /** Who the controller is, or 0 if it has only watched. */
    long controllerId();

    /** Takes the frame that the channel's reader holds. */
    void onFrame(int type) throws ProtocolException;

    /** Gives the channel's writer what is due, and says how many results that was. */
    int queueFrames(long nowNs) throws ProtocolException;

    default boolean wants(Entry result) throws ProtocolException {
        return true;
    }

    /** Says where in the stream a result ends. */
    default void onQueued(long sequence, long streamEnd) {}

    void onTime(long nowNs);

    /** Whether the controller should be sending, so that silence counts as a timeout. */
    boolean expectsBytes();

    ResultFeed feed();

    /** No more frames will be read. */
    void onEnd();

    /** Frees the tailer, which the writer may read from until it has room again. */
    @Override
    void close();
}
