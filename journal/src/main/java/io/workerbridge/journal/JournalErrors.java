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

    /** Whether an error is how the JVM reports SIGBUS. It may throw that some way after the access. */
    public static boolean isMappingFault(Throwable error) {
        return error instanceof InternalError
                && String.valueOf(error.getMessage()).contains("a fault occurred");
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
        if (isMappingFault(cause)) {
            return "a mapped file could not be read or written: it was cut short, or its disk has failed, or its disk"
                    + " is full and copies on write, as XFS does after a cp without --reflink=never";
        }
        if (cause instanceof NoSuchFileException) {
            return cause.getMessage() + " is gone";
        }
        return cause instanceof IOException && cause.getMessage() != null ? cause.getMessage() : cause.toString();
    }
}
