package io.workerbridge.api;

import static java.util.Objects.requireNonNull;

import java.util.List;

/**
 * A worker's answer to one action. Make it from {@code action.ref()}, or, where only the id was kept, from
 * {@link ActionRef#of}.
 */
public sealed interface Result {
    /** The action that this answers. */
    ActionRef ref();

    /** The id of the action that this answers. */
    default int actionId() {
        return ref().id();
    }

    /** {@link Status#SUCCESS} for all but a {@link Failure}. */
    default int status() {
        return Status.SUCCESS;
    }

    /** At a client, whether this answers another controller's action, and so completes no future. */
    default boolean fromEarlierController() {
        return ref().fromEarlierController();
    }

    /** An action of any type failed. {@link Status} names the usual numbers, and any other passes unchanged. */
    record Failure(ActionRef ref, int status, String message) implements Result {
        public Failure {
            requireNonNull(ref, "ref");
            requireNonNull(message, "message");
            if (status == Status.SUCCESS) {
                throw new IllegalArgumentException("a failure's status must not be 0, which means success");
            }
        }
    }

    /** Models were registered. {@code batchExecTimesNs} has one time for each of {@code batchSizes}. */
    record LoadModelFromDisk(
            ActionRef ref,
            Timing timing,
            long inputSize,
            long outputSize,
            List<Integer> batchSizes,
            long weightsSizeInCache,
            int weightsPages,
            long weightsLoadTimeNs,
            List<Long> batchExecTimesNs,
            int copiesCreated)
            implements Result {
        public LoadModelFromDisk {
            ref.expect(ActionType.LOAD_MODEL_FROM_DISK);
            requireNonNull(timing, "timing");
            batchSizes = List.copyOf(batchSizes);
            batchExecTimesNs = List.copyOf(batchExecTimesNs);
        }
    }

    /** A model's weights are in the device's cache. */
    record LoadWeights(ActionRef ref, Timing timing) implements Result {
        public LoadWeights {
            ref.expect(ActionType.LOAD_WEIGHTS);
            requireNonNull(timing, "timing");
        }
    }

    /** A batch was run. Clock rates are in MHz, and Clockwork's controller aborts on a rate of 0. */
    record Infer(
            ActionRef ref,
            Timing copyInput,
            Timing exec,
            Timing copyOutput,
            int gpuId,
            int gpuClockBefore,
            int gpuClock,
            Payload output)
            implements Result {
        /** The rate, in MHz, for a device that has none to report. */
        public static final int NOMINAL_GPU_CLOCK = 1380;

        public Infer {
            ref.expect(ActionType.INFER);
            requireNonNull(copyInput, "copyInput");
            requireNonNull(exec, "exec");
            requireNonNull(copyOutput, "copyOutput");
            requireNonNull(output, "output");
        }

        /** For a worker that copies nothing to a device and has no clock rate to report. */
        public Infer(Action.Infer action, Timing exec, Payload output) {
            this(
                    action.ref(),
                    instant(exec.beginNs(), exec),
                    exec,
                    instant(exec.endNs(), exec),
                    action.gpuId(),
                    NOMINAL_GPU_CLOCK,
                    NOMINAL_GPU_CLOCK,
                    output);
        }

        /** An answer that took no time needs only one timing. */
        private static Timing instant(long atNs, Timing exec) {
            return exec.beginNs() == exec.endNs() && exec.durationNs() == 0 ? exec : Timing.between(atNs, atNs);
        }
    }

    /** A model's weights have left the device's cache. */
    record EvictWeights(ActionRef ref, Timing timing) implements Result {
        public EvictWeights {
            ref.expect(ActionType.EVICT_WEIGHTS);
            requireNonNull(timing, "timing");
        }
    }

    /** Every weights cache is empty. */
    record ClearCache(ActionRef ref) implements Result {
        public ClearCache {
            ref.expect(ActionType.CLEAR_CACHE);
        }
    }

    /** The worker's devices and models. */
    record GetWorkerState(ActionRef ref, WorkerState state) implements Result {
        public GetWorkerState {
            ref.expect(ActionType.GET_WORKER_STATE);
            requireNonNull(state, "state");
        }
    }
}
