package io.workerbridge.client;

import io.workerbridge.protocol.Link;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/** One attempt to connect, over a socket or a simulated network. */
interface Dial {
    /** The link, or null if it is not made yet. */
    @Nullable
    Link poll(long nowNs) throws IOException;

    void cancel();
}
