package io.workerbridge.server.connection;

import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.server.admission.ClosingLinks;

/** Handles a connection's frames, and decides what to send. There is one implementation for each dialect. */
sealed interface Conversation extends ClosingLinks.Remainder permits PlainConversation, ResumableConversation {
    /** Who the controller is, or 0 if it has only watched. */
    long controllerId();

    /** Takes the frame that the wire's reader holds. */
    void onFrame(int type) throws ProtocolException;

    /** Gives the wire's writer what is due, and says how many results that was. */
    int queueFrames(long nowNs) throws ProtocolException;

    void onTime(long nowNs);

    /** Whether the controller should be sending, so that silence counts as a timeout. */
    boolean expectsBytes();

    /** Whether every result up to a sequence is with the writer. */
    boolean hasQueued(long sequence);

    /** No more frames will be read. */
    void onEnd();

    /** Frees the tailer, which the writer may read from until it has room again. */
    @Override
    void close();
}
