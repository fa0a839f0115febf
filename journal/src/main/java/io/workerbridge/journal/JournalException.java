package io.workerbridge.journal;

import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;
import java.nio.file.NotDirectoryException;

/** A journal cannot be opened, read or written. The message names the cause and, where there is one, the cure. */
public class JournalException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    JournalException(String message) {
        super(message);
    }

    JournalException(String message, Throwable cause) {
        super(message + ": " + describe(cause), cause);
    }

    /** The JDK's commonest file errors give only a path as their message. */
    static String describe(Throwable cause) {
        if (cause instanceof AccessDeniedException) {
            return "permission denied on " + cause.getMessage();
        }
        if ((cause instanceof FileAlreadyExistsException taken && taken.getReason() == null)
                || cause instanceof NotDirectoryException) {
            return cause.getMessage() + " is not a directory";
        }
        if (cause instanceof NoSuchFileException) {
            return cause.getMessage() + " is gone";
        }
        return cause instanceof IOException && cause.getMessage() != null ? cause.getMessage() : cause.toString();
    }
}
