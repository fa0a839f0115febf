package io.workerbridge.api;

import java.util.List;

/** Takes results. The server's own implementation may be called from any thread, connected or not. */
@FunctionalInterface
public interface Controller {
    /**
     * Takes results, in order. When the server's implementation returns they are in the journal, and their bytes may
     * be reused. When it throws one of the exceptions below, none of the list was stored. If the journal itself has
     * failed it throws a {@code JournalException}, part of the list may be stored, and the server is stopping.
     *
     * @throws JournalFullException if there is no room now; the same call may be made again later
     * @throws IllegalArgumentException if a result is too large ever to be stored, or its borrowed output is gone
     * @throws IllegalStateException if the server has closed
     */
    void sendResults(List<Result> results);

    /** Takes one result, as {@link #sendResults} does. */
    default void sendResult(Result result) {
        sendResults(List.of(result));
    }
}
