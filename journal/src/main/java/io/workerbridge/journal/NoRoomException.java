package io.workerbridge.journal;

/** Nothing was appended, because the journal's limit or its disk is reached. Acknowledging makes room. */
public final class NoRoomException extends JournalException {
    private static final long serialVersionUID = 1L;

    NoRoomException(String message) {
        super(message);
    }
}
