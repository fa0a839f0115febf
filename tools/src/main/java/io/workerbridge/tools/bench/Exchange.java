package io.workerbridge.tools.bench;

import java.io.IOException;
import java.util.function.IntConsumer;

/** One connection to whatever is being measured, driven from one spinning thread. */
interface Exchange extends AutoCloseable {
    /** Queues a request. Ids count up from 0. */
    void send(int id) throws IOException;

    /** Moves bytes both ways, and reports the id of each reply. */
    void poll(IntConsumer onReply) throws IOException;

    /** How long the worker says that it ran the request whose reply is being reported, or 0. */
    default long executionNs() {
        return 0;
    }

    @Override
    void close() throws IOException;
}
