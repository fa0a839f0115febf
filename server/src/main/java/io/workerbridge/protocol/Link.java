package io.workerbridge.protocol;

import java.io.IOException;
import java.nio.ByteBuffer;

/** A connection's bytes, with or without TLS. No call blocks. */
public interface Link extends AutoCloseable {
    /** The count of bytes read, which may be 0, or -1 at the end. */
    int read(ByteBuffer target) throws IOException;

    /** Writes what it can, and returns whether all is now with the kernel. If not, call again, with or without more. */
    boolean write(ByteBuffer source) throws IOException;

    /**
     * Says that nothing more will be written, and whether that has gone out. If not, call again. What is read from now
     * on is only fit to discard.
     */
    boolean shutdownOutput() throws IOException;

    @Override
    void close();
}
