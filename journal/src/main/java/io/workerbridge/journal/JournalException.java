package io.workerbridge.journal;

/** A journal cannot be opened, read or written. The message names the cause and, where there is one, the fix. */
public class JournalException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    JournalException(String message) {
        super(message);
    }

    JournalException(String message, Throwable cause) {
        super(message, cause);
    }
}
