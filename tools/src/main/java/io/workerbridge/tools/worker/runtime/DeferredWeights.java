package io.workerbridge.tools.worker.runtime;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Payload;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.Text;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** Weights that a start could not restore because of their files, which may yet be mounted or put back. */
final class DeferredWeights implements Engine.Weights {
    /** Each attempt may read all of the files. */
    private static final long RETRY_INTERVAL_NS = SECONDS.toNanos(1);

    /** One attempt at loading. */
    interface Loader {
        Engine.Weights load() throws ActionFailure;
    }

    private final Loader loader;
    private volatile Engine.@Nullable Weights weights;
    private String failure;
    private long failedNs = System.nanoTime() - RETRY_INTERVAL_NS;

    DeferredWeights(Loader loader, ActionFailure failure) {
        this.loader = loader;
        this.failure = Text.reason(failure);
    }

    synchronized Engine.Weights load() throws ActionFailure {
        Engine.Weights loaded = weights;
        if (loaded == null) {
            loaded = loader.load();
            weights = loaded;
        }
        return loaded;
    }

    @Override
    public Payload run(InferInput input) throws ActionFailure {
        Engine.Weights loaded = weights;
        return (loaded != null ? loaded : retry()).run(input);
    }

    @Override
    public void close() {
        CloseHelper.close(weights);
    }

    private Engine.Weights retry() throws ActionFailure {
        if (System.nanoTime() - failedNs >= RETRY_INTERVAL_NS) {
            try {
                return load();
            } catch (ActionFailure e) {
                failure = Text.reason(e);
                failedNs = System.nanoTime();
            }
        }
        throw new ActionFailure(Status.INFER_WEIGHTS_ABSENT, "the weights are not restored yet: " + failure);
    }
}
