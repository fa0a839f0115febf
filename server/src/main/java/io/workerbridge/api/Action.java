package io.workerbridge.api;

import static java.util.Objects.requireNonNull;

import java.util.List;

/** Something that a controller asks of a worker. Controllers use the constructors that take an id. */
public sealed interface Action {
    /** An {@code earliestNs} that lets the action start on arrival. */
    long AT_ONCE = 0;

    /** A {@code latestNs} that never passes. */
    long NO_DEADLINE = Long.MAX_VALUE;

    /** What this action's result must carry. */
    ActionRef ref();

    /** The controller's number for this action. Ids repeat, so one identifies nothing by itself. */
    default int id() {
        return ref().id();
    }

    /** Which of the six this is. */
    default ActionType type() {
        return ref().type();
    }

    /** An action on a model, which must start between its earliest and latest instants or not at all. */
    sealed interface Scheduled extends Action {
        /** The model that is acted on. */
        int modelId();

        /** The action must not start before this instant. */
        long earliestNs();

        /** The action must fail if it cannot start by this instant. */
        long latestNs();
    }

    /** Registers {@code copies} models, with ids from {@code modelId} up. */
    record LoadModelFromDisk(
            ActionRef ref,
            int modelId,
            String modelPath,
            long earliestNs,
            long latestNs,
            int copies,
            int maxBatchSize,
            long maxExecDurationNs)
            implements Scheduled {
        public LoadModelFromDisk {
            ref.expect(ActionType.LOAD_MODEL_FROM_DISK);
            requireNonNull(modelPath, "modelPath");
        }

        public LoadModelFromDisk(
                int id,
                int modelId,
                String modelPath,
                long earliestNs,
                long latestNs,
                int copies,
                int maxBatchSize,
                long maxExecDurationNs) {
            this(
                    ActionRef.of(id, ActionType.LOAD_MODEL_FROM_DISK),
                    modelId,
                    modelPath,
                    earliestNs,
                    latestNs,
                    copies,
                    maxBatchSize,
                    maxExecDurationNs);
        }

        /** One copy, at once, with every batch size that the model has. */
        public LoadModelFromDisk(int id, int modelId, String modelPath) {
            this(id, modelId, modelPath, AT_ONCE, NO_DEADLINE, 1, Integer.MAX_VALUE, Long.MAX_VALUE);
        }
    }

    /** Copies a model's weights into a device's cache. */
    record LoadWeights(ActionRef ref, int modelId, int gpuId, long earliestNs, long latestNs, long expectedDurationNs)
            implements Scheduled {
        public LoadWeights {
            ref.expect(ActionType.LOAD_WEIGHTS);
        }

        public LoadWeights(int id, int modelId, int gpuId, long earliestNs, long latestNs, long expectedDurationNs) {
            this(ActionRef.of(id, ActionType.LOAD_WEIGHTS), modelId, gpuId, earliestNs, latestNs, expectedDurationNs);
        }

        /** At once, with no deadline. */
        public LoadWeights(int id, int modelId, int gpuId) {
            this(id, modelId, gpuId, AT_ONCE, NO_DEADLINE, 0);
        }
    }

    /**
     * Runs a model on a batch. The input is empty, or one raw LZ4 block for each of {@code inputSizes}, or, when
     * there are no sizes, the raw batch.
     */
    record Infer(
            ActionRef ref,
            int modelId,
            int gpuId,
            long earliestNs,
            long latestNs,
            long expectedDurationNs,
            int batchSize,
            List<Integer> inputSizes,
            Payload input)
            implements Scheduled {
        public Infer {
            ref.expect(ActionType.INFER);
            inputSizes = List.copyOf(inputSizes);
            requireNonNull(input, "input");
        }

        public Infer(
                int id,
                int modelId,
                int gpuId,
                long earliestNs,
                long latestNs,
                long expectedDurationNs,
                int batchSize,
                List<Integer> inputSizes,
                Payload input) {
            this(
                    ActionRef.of(id, ActionType.INFER),
                    modelId,
                    gpuId,
                    earliestNs,
                    latestNs,
                    expectedDurationNs,
                    batchSize,
                    inputSizes,
                    input);
        }

        /** A raw batch, at once, with no deadline. */
        public Infer(int id, int modelId, int gpuId, int batchSize, Payload input) {
            this(id, modelId, gpuId, AT_ONCE, NO_DEADLINE, 0, batchSize, List.of(), input);
        }

        /** The same Infer with a key, which its result keeps in the journal. */
        public Infer withKey(String key) {
            return with(ref.tags().withKey(key));
        }

        /** The same Infer with other tags. */
        public Infer with(Tags tags) {
            return new Infer(
                    ref.with(tags),
                    modelId,
                    gpuId,
                    earliestNs,
                    latestNs,
                    expectedDurationNs,
                    batchSize,
                    inputSizes,
                    input);
        }
    }

    /** Frees the pages that a model's weights hold in a device's cache. */
    record EvictWeights(ActionRef ref, int modelId, int gpuId, long earliestNs, long latestNs) implements Scheduled {
        public EvictWeights {
            ref.expect(ActionType.EVICT_WEIGHTS);
        }

        public EvictWeights(int id, int modelId, int gpuId, long earliestNs, long latestNs) {
            this(ActionRef.of(id, ActionType.EVICT_WEIGHTS), modelId, gpuId, earliestNs, latestNs);
        }

        /** At once, with no deadline. */
        public EvictWeights(int id, int modelId, int gpuId) {
            this(id, modelId, gpuId, AT_ONCE, NO_DEADLINE);
        }
    }

    /** Empties the weights cache of every device. */
    record ClearCache(ActionRef ref) implements Action {
        public ClearCache {
            ref.expect(ActionType.CLEAR_CACHE);
        }

        public ClearCache(int id) {
            this(ActionRef.of(id, ActionType.CLEAR_CACHE));
        }
    }

    /** Asks for the worker's devices and models. */
    record GetWorkerState(ActionRef ref) implements Action {
        public GetWorkerState {
            ref.expect(ActionType.GET_WORKER_STATE);
        }

        public GetWorkerState(int id) {
            this(ActionRef.of(id, ActionType.GET_WORKER_STATE));
        }
    }
}
