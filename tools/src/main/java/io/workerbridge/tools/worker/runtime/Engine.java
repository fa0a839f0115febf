package io.workerbridge.tools.worker.runtime;

import io.workerbridge.api.Payload;

/** How a model is read and run, which is all that differs between the workers. Lanes call it side by side. */
public interface Engine {
    /** Reads a model, with at least the batch sizes that the limits allow. */
    Model describe(String path, int maxBatchSize, long maxExecTimeNs) throws ActionFailure;

    /** Changes when the model at a path does. */
    default long fingerprint(String path) throws ActionFailure {
        return Model.NO_FINGERPRINT;
    }

    /** Fails if the model's fingerprint is no longer the one that it was registered with. */
    Weights load(Model model) throws ActionFailure;

    /** Ends a step that began at an instant and has a profiled time, and gives the instant of its end. */
    long finish(long beginNs, long profiledNs);

    /** A model that is ready to run on one device. */
    interface Weights extends AutoCloseable {
        Payload run(InferInput input) throws ActionFailure;

        @Override
        default void close() {}
    }
}
