package io.workerbridge.tools.worker.runtime;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Payload;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.Text;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** Weights that a start could not restore because of their files, which may yet be mounted or put back. */
final class DeferredWeights implements Engine.Weights {
    private static final long SHORTEST_PAUSE_NS = SECONDS.toNanos(1);

    /** An attempt may read all of the files, while other models' Infers wait. */
    private static final int PAUSE_OVER_ATTEMPT = 20;

    /** One attempt at loading. */
    interface Loader {
        Engine.Weights load() throws ActionFailure;
    }

    private final Loader loader;
    private volatile Engine.@Nullable Weights weights;
    private String failure;
    private long retryAtNs = System.nanoTime();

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
        long beganNs = System.nanoTime();
        if (beganNs - retryAtNs >= 0) {
            try {
                return load();
            } catch (ActionFailure e) {
                failure = Text.reason(e);
                retryAtNs = beganNs + Math.max(SHORTEST_PAUSE_NS, PAUSE_OVER_ATTEMPT * (System.nanoTime() - beganNs));
            }
        }
        throw new ActionFailure(Status.INFER_WEIGHTS_ABSENT, "the weights are not restored yet: " + failure);
    }
}
