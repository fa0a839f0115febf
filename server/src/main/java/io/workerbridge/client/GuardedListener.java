package io.workerbridge.client;

import io.workerbridge.support.Log;
import java.util.function.Consumer;
import java.util.function.Predicate;

/** Keeps a listener's exceptions from reaching the loop that other clients share. */
record GuardedListener(ClientListener listener) {
    private static final Log LOG = Log.of(WorkerClient.class);

    void tell(Consumer<ClientListener> event) {
        ask(target -> {
            event.accept(target);
            return false;
        });
    }

    /** A listener that throws has said no. */
    boolean ask(Predicate<ClientListener> question) {
        try {
            return question.test(listener);
        } catch (Throwable e) {
            LOG.warn("a client's listener threw", e);
            return false;
        }
    }
}
