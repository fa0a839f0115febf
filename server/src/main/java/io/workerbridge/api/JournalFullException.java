package io.workerbridge.api;

/** Results were not stored, for lack of room. Room returns as the controller acknowledges, so try again. */
public final class JournalFullException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    /** Makes one whose message names the limit that was reached. */
    public JournalFullException(String message) {
        super(message);
    }
}
