package io.workerbridge.client;

import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Keeps a listener's exceptions from reaching the loop that other clients share. */
record GuardedListener(ClientListener listener) {
    private static final Logger LOG = LoggerFactory.getLogger(WorkerClient.class);

    void tell(Consumer<ClientListener> news) {
        try {
            news.accept(listener);
        } catch (Throwable e) {
            LOG.warn("a client's listener threw", e);
        }
    }
}
