package io.workerbridge.journal;

import java.io.IOException;

/** Moves an {@link Entry} forward through one segment. */
interface Cursor extends AutoCloseable {
    /** Loads the next whole entry, and says whether there was one. */
    boolean next() throws IOException;

    @Override
    void close();
}
