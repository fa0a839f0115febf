package io.workerbridge.client;

import io.workerbridge.support.Log;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Predicate;

/** Keeps a listener's exceptions from reaching the loop that other clients share. */
record GuardedListener(ClientListener listener) {
    private static final Log LOG = Log.of(WorkerClient.class);

    /** The same for {@code receiveWhile}. One that throws has said yes, or its client might wait for ever. */
    static BooleanSupplier guard(BooleanSupplier isReceiving) {
        AtomicBoolean hasLogged = new AtomicBoolean();
        return () -> {
            try {
                return isReceiving.getAsBoolean();
            } catch (Throwable e) {
                if (!hasLogged.getAndSet(true)) {
                    LOG.warn("a client's receiveWhile threw, and results are taken whenever it does", e);
                }
                return true;
            }
        };
    }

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
