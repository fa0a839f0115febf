package io.workerbridge.tools.worker.runtime;

import io.workerbridge.api.Status;
import java.util.List;
import java.util.stream.IntStream;

/** What is known of a model without its weights. Sizes are in bytes, and batch sizes rise from 1. */
public record Model(
        String source,
        long inputSize,
        long outputSize,
        long weightsSize,
        long loadTimeNs,
        List<Integer> batchSizes,
        List<Long> execTimesNs,
        long fingerprint,
        String layout) {
    /** An emulated model has no contents, and releases before 1.2 recorded none. */
    public static final long NO_FINGERPRINT = 0;

    public Model(
            String source,
            long inputSize,
            long outputSize,
            long weightsSize,
            long loadTimeNs,
            List<Integer> batchSizes,
            List<Long> execTimesNs) {
        this(source, inputSize, outputSize, weightsSize, loadTimeNs, batchSizes, execTimesNs, NO_FINGERPRINT, "");
    }

    Model withContents(long newFingerprint, String newLayout) {
        return new Model(
                source,
                inputSize,
                outputSize,
                weightsSize,
                loadTimeNs,
                batchSizes,
                execTimesNs,
                newFingerprint,
                newLayout);
    }

    /** Keeps the batch sizes that a controller can use, and always 1. */
    Model limitedTo(int maxBatchSize, long maxExecTimeNs) {
        List<Integer> kept = IntStream.range(0, batchSizes.size())
                .filter(i -> i == 0 || (batchSizes.get(i) <= maxBatchSize && execTimesNs.get(i) <= maxExecTimeNs))
                .boxed()
                .toList();
        return new Model(
                source,
                inputSize,
                outputSize,
                weightsSize,
                loadTimeNs,
                kept.stream().map(batchSizes::get).toList(),
                kept.stream().map(execTimesNs::get).toList(),
                fingerprint,
                layout);
    }

    /** The time of the smallest batch size that holds a batch. */
    long execTimeNs(int batchSize) throws ActionFailure {
        for (int i = 0; i < batchSizes.size() && batchSize > 0; i++) {
            if (batchSizes.get(i) >= batchSize) {
                return execTimesNs.get(i);
            }
        }
        throw new ActionFailure(
                Status.INFER_INVALID_BATCH_SIZE,
                "a batch of " + batchSize + " is not supported; the model's batch sizes are " + batchSizes);
    }
}
