package io.workerbridge.api;

import static java.util.Objects.requireNonNull;

import java.util.List;

/** A worker's memory and what it holds. Sizes are in bytes, and {@link Long#MAX_VALUE} means no limit. */
public record WorkerState(
        long pageSize, long hostWeightsCacheSize, long hostIoPoolSize, List<Gpu> gpus, List<Model> models) {
    public WorkerState {
        gpus = List.copyOf(gpus);
        models = List.copyOf(models);
    }

    /** One device, with the ids of the models whose weights are in its cache. */
    public record Gpu(
            int id,
            long weightsCacheSize,
            int weightsCachePages,
            List<Integer> modelIds,
            long ioPoolSize,
            long workspacePoolSize) {
        public Gpu {
            modelIds = List.copyOf(modelIds);
        }
    }

    /**
     * One registered model.
     *
     * @param batchExecTimesNs one time for each of {@code batchSizes}
     * @param layout the names, types and shapes of its tensors, or empty. Of a model's copies only the first has it
     */
    public record Model(
            int id,
            String source,
            long inputSize,
            long outputSize,
            List<Integer> batchSizes,
            long weightsSize,
            int weightsPages,
            long weightsLoadTimeNs,
            List<Long> batchExecTimesNs,
            String layout) {
        public Model(
                int id,
                String source,
                long inputSize,
                long outputSize,
                List<Integer> batchSizes,
                long weightsSize,
                int weightsPages,
                long weightsLoadTimeNs,
                List<Long> batchExecTimesNs) {
            this(
                    id,
                    source,
                    inputSize,
                    outputSize,
                    batchSizes,
                    weightsSize,
                    weightsPages,
                    weightsLoadTimeNs,
                    batchExecTimesNs,
                    "");
        }

        public Model {
            requireNonNull(source, "source");
            requireNonNull(layout, "layout");
            batchSizes = List.copyOf(batchSizes);
            batchExecTimesNs = List.copyOf(batchExecTimesNs);
        }
    }
}
