package io.workerbridge.tools.worker.runtime;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.server.ThreadedWorker;
import org.jspecify.annotations.Nullable;

/** A device's two lanes: one for Infer, and one for LoadWeights and EvictWeights. */
final class Lanes {
    final ThreadedWorker infer;
    final ThreadedWorker weights;
    private final Device device;
    private final Controller controller;
    private final WeightsRecord record;

    /** The action that the weights lane last ran, which its result does not name. */
    private Action.@Nullable Scheduled lastChange;

    /** An action's work, given the instant at which it began. */
    interface Step {
        Result run(long beginNs) throws ActionFailure;
    }

    Lanes(int id, Device device, Controller controller, WeightsRecord record) {
        this.device = device;
        this.controller = controller;
        this.record = record;
        infer = ThreadedWorker.start(
                "gpu" + id + "-infer",
                1,
                controller,
                action -> run(action, beginNs -> device.infer((Action.Infer) action, beginNs)));
        weights = ThreadedWorker.start(
                "gpu" + id + "-weights", 1, results -> results.forEach(this::store), this::changeWeights);
    }

    static Result run(Action action, Step step) {
        // The lane checked the deadline a moment ago, so the reported start must not be after it.
        long latestNs = action instanceof Action.Scheduled timed ? timed.latestNs() : Action.NO_DEADLINE;
        try {
            return step.run(Math.min(EpochClock.nowNs(), latestNs));
        } catch (ActionFailure e) {
            return e.resultOf(action);
        }
    }

    private Result changeWeights(Action action) {
        lastChange = (Action.Scheduled) action;
        return run(
                action,
                beginNs -> action instanceof Action.LoadWeights load
                        ? device.loadWeights(load, beginNs)
                        : device.evictWeights((Action.EvictWeights) action, beginNs));
    }

    private void store(Result result) {
        if (result instanceof Result.LoadWeights && lastChange instanceof Action.LoadWeights load) {
            record.storeLoad(
                    result, new WeightsChange.Place(load.gpuId(), load.modelId()), () -> device.failureIfCleared(load));
        } else if (result instanceof Result.EvictWeights && lastChange instanceof Action.EvictWeights evict) {
            record.storeEviction(result, new WeightsChange.Place(evict.gpuId(), evict.modelId()));
        } else {
            controller.sendResult(result);
        }
    }
}
