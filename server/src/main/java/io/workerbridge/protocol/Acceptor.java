package io.workerbridge.protocol;

import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Where connections come from: a listening socket, or a simulated network. For one thread, but for {@link #wake}. */
public interface Acceptor extends AutoCloseable {
    /** A connection from which nothing has been read yet. */
    interface Accepted {
        InetSocketAddress peer();

        /** Begins any handshake, and does not wait for it. */
        CompletableFuture<Link> open() throws IOException;

        void close();
    }

    InetSocketAddress address();

    /** The next connection, or null if none waits. */
    @Nullable
    Accepted accept() throws IOException;

    /** Parks until someone connects, {@link #wake} is called, or the time is up. */
    void park(long timeoutMs) throws IOException;

    void wake();

    @Override
    void close();
}
