package io.workerbridge.journal;

import io.workerbridge.support.Log;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.NoSuchFileException;
import java.nio.file.NotDirectoryException;
import java.nio.file.Path;

/** Makes the journal's exceptions, so that their constructors need not be part of the public API. */
public final class JournalErrors {
    /** Named as in earlier releases, since users set its level by that name. */
    public static final Log LOG = Log.named("io.workerbridge.journal.Journal");

    private JournalErrors() {}

    public static JournalException failure(String message) {
        return new JournalException(message);
    }

    public static JournalException failure(String message, Throwable cause) {
        return new JournalException(message + ": " + describe(cause), cause);
    }

    public static JournalDamagedException damaged(Path directory, String what) {
        return new JournalDamagedException(directory, what);
    }

    /** Words for a cause. The JDK's commonest file errors give only a path as their message. */
    public static String describe(Throwable cause) {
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
