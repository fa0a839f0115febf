package io.workerbridge.journal;

import java.nio.file.Path;

/** The journal must be repaired before it can serve. */
public final class JournalDamagedException extends JournalException {
    private static final long serialVersionUID = 1L;

    JournalDamagedException(Path directory, String what) {
        super("the journal is damaged: " + what + ". To salvage the rest, run: workerbridge repair "
                + quote(directory));
    }

    private static String quote(Path directory) {
        String path = directory.toString();
        return path.matches("[\\w./+:@-]+") ? path : "'" + path.replace("'", "'\\''") + "'";
    }
}
