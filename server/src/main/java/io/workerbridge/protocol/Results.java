package io.workerbridge.protocol;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Result;

/** Copies results, which are records. */
public final class Results {
    private Results() {}

    /** The same result as the answer to another action of its type. */
    public static Result withRef(Result result, ActionRef ref) {
        if (result.ref().equals(ref)) {
            return result;
        } else if (result instanceof Result.Infer it) {
            return new Result.Infer(
                    ref,
                    it.copyInput(),
                    it.exec(),
                    it.copyOutput(),
                    it.gpuId(),
                    it.gpuClockBefore(),
                    it.gpuClock(),
                    it.output());
        } else if (result instanceof Result.Failure it) {
            return new Result.Failure(ref, it.status(), it.message());
        } else if (result instanceof Result.LoadWeights it) {
            return new Result.LoadWeights(ref, it.timing());
        } else if (result instanceof Result.EvictWeights it) {
            return new Result.EvictWeights(ref, it.timing());
        } else if (result instanceof Result.GetWorkerState it) {
            return new Result.GetWorkerState(ref, it.state());
        } else if (result instanceof Result.LoadModelFromDisk it) {
            return new Result.LoadModelFromDisk(
                    ref,
                    it.timing(),
                    it.inputSize(),
                    it.outputSize(),
                    it.batchSizes(),
                    it.weightsSizeInCache(),
                    it.weightsPages(),
                    it.weightsLoadTimeNs(),
                    it.batchExecTimesNs(),
                    it.copiesCreated());
        }
        return new Result.ClearCache(ref);
    }
}
