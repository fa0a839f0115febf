package io.workerbridge.client;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;

/** Hears what happens to a client's connection, on its loop's thread. What a method throws is logged and ignored. */
public interface ClientListener {
    /** The worker has welcomed the client, and will first replay this many results. */
    default void onConnected(long backlog) {}

    /** The connection ended, or the first could not be made. This is told once, however many attempts then fail. */
    default void onDisconnected(String reason) {}

    /** The worker is not the run that was last seen, so whatever it kept in memory is gone. */
    default void onWorkerRestarted() {}

    /** This many actions, which were sent before but which the worker does not have, are being sent again. */
    default void onResending(int actions) {}

    /**
     * The results with these sequences, both included, are gone from the worker's journal. An earlier controller's
     * result that is too large for this client is told in the same way.
     */
    default void onGap(long firstSequence, long lastSequence) {}

    /** Another controller took the worker. The client has ended, and does not take it back. */
    default void onReplaced() {}

    /**
     * The server has answered an action without giving it to the worker, as when its journal is full. So it did not
     * run, and its error result comes next. Workers before 1.2 do not say this.
     */
    default void onRefused(Action action) {}

    /** The client has given up on an action that it accepted. Its future, if it has one, fails in the same way. */
    default void onUnanswered(Action action, UnansweredException cause) {}

    /**
     * The callback has thrown on a result, {@code failures} times in a row. Return true to skip that result, which is
     * then acknowledged and completes its future. Otherwise the client reconnects and tries it again, and no later
     * result is delivered meanwhile.
     */
    default boolean onCallbackFailed(Result result, int failures, Throwable thrown) {
        return false;
    }
}
