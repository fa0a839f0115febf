package io.workerbridge.journal;

/** Nothing was appended, because the journal's limit or its disk is reached. Acknowledging frees space. */
public final class NoSpaceException extends JournalException {
    private static final long serialVersionUID = 1L;

    public NoSpaceException(String message) {
        super(message);
    }
}
