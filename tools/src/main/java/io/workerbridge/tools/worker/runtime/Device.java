package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.api.WorkerState;
import io.workerbridge.tools.worker.Cancellations;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** One GPU, real or not: its cache, and what actions do to it. */
final class Device {
    final WeightsCache cache;
    private final int id;
    private final Engine engine;
    private final Catalogue catalogue;
    private final Settings settings;
    private final int maxOutputBytes;
    private final Cancellations cancellations;

    Device(
            int id,
            Engine engine,
            Catalogue catalogue,
            Settings settings,
            int maxOutputBytes,
            Cancellations cancellations) {
        this.cancellations = cancellations;
        this.id = id;
        this.engine = engine;
        this.catalogue = catalogue;
        this.settings = settings;
        this.maxOutputBytes = maxOutputBytes;
        cache = new WeightsCache(settings.cachePages());
    }

    /**
     * Puts weights back at a start, without taking their profiled time. Returns the failure if the load is deferred to
     * the next Infer.
     */
    Optional<ActionFailure> restore(int modelId) throws ActionFailure {
        Model model = catalogue.find(modelId, Status.LOAD_WEIGHTS_UNKNOWN_MODEL);
        WeightsCache.Slot slot = requireNonNull(cache.reserve(modelId, settings.pagesOf(model)));
        DeferredWeights.Loader loader = () -> catalogue.load(modelId);
        try {
            cache.fill(modelId, slot, loader.load());
            return Optional.empty();
        } catch (ActionFailure e) {
            cache.fill(modelId, slot, new DeferredWeights(loader, e));
            return Optional.of(e);
        } catch (RuntimeException e) {
            cache.remove(modelId);
            throw e;
        }
    }

    /** Returns whether the model was loaded. */
    boolean unload(int modelId) {
        WeightsCache.Slot slot = cache.remove(modelId);
        if (slot != null) {
            slot.release();
        }
        return slot != null;
    }

    /** The failure of a LoadWeights whose weights have gone since it ran, or null if they are there. */
    @Nullable
    Result failureIfCleared(Action.LoadWeights load) {
        return cache.contains(load.modelId()) ? null : cleared(load).resultOf(load);
    }

    Result loadWeights(Action.LoadWeights load, long beginNs) throws ActionFailure {
        Model model = catalogue.find(load.modelId(), Status.LOAD_WEIGHTS_UNKNOWN_MODEL);
        WeightsCache.Slot slot = cache.reserve(load.modelId(), settings.pagesOf(model));
        if (slot == null) {
            loadIfDeferred(load.modelId());
            return new Result.LoadWeights(load.ref(), Timing.between(beginNs, EpochClock.nowNs()));
        }
        Engine.Weights weights = load(load.modelId());
        long endNs = engine.finish(beginNs, model.loadTimeNs());
        if (!cache.fill(load.modelId(), slot, weights)) {
            weights.close();
            throw cleared(load);
        }
        return new Result.LoadWeights(load.ref(), Timing.between(beginNs, endNs));
    }

    Result evictWeights(Action.EvictWeights evict, long beginNs) throws ActionFailure {
        catalogue.find(evict.modelId(), Status.EVICT_WEIGHTS_UNKNOWN_MODEL);
        if (!unload(evict.modelId())) {
            throw new ActionFailure(Status.EVICT_WEIGHTS_ABSENT, weightsOf(evict) + " are not loaded");
        }
        return new Result.EvictWeights(evict.ref(), Timing.between(beginNs, EpochClock.nowNs()));
    }

    Result infer(Action.Infer infer, long beginNs) throws ActionFailure {
        Model model = catalogue.find(infer.modelId(), Status.INFER_UNKNOWN_MODEL);
        long profiledNs = model.execTimeNs(infer.batchSize());
        InferInput input = new InferInput(infer, model, settings.allowsEmptyInputs(), cancellations);
        if (!input.isEmpty() && infer.batchSize() * model.outputSize() > maxOutputBytes) {
            throw new ActionFailure(
                    Status.INFER_INVALID_BATCH_SIZE,
                    "the output of a batch of " + infer.batchSize() + " would be past the limit of " + maxOutputBytes
                            + " bytes");
        }
        WeightsCache.Slot slot = cache.acquire(infer.modelId());
        if (slot == null) {
            throw new ActionFailure(Status.INFER_WEIGHTS_ABSENT, weightsOf(infer) + " are not loaded");
        }
        try {
            Payload output = slot.weights().run(input);
            long execNs = beginNs + input.decompressingNs();
            long endNs = engine.finish(execNs, profiledNs);
            if (!cache.holds(infer.modelId(), slot)) {
                throw new ActionFailure(
                        Status.INFER_WEIGHTS_CHANGED, weightsOf(infer) + " were evicted while the batch ran");
            }
            return new Result.Infer(
                    infer.ref(),
                    Timing.between(beginNs, execNs),
                    Timing.between(execNs, endNs),
                    Timing.between(endNs, endNs),
                    id,
                    Result.Infer.NOMINAL_GPU_CLOCK,
                    Result.Infer.NOMINAL_GPU_CLOCK,
                    output);
        } finally {
            slot.release();
        }
    }

    WorkerState.Gpu state() {
        return new WorkerState.Gpu(
                id,
                settings.cacheSize(),
                settings.cachePages(),
                cache.loadedModelIds(),
                settings.ioPoolSize(),
                settings.workspacePoolSize());
    }

    private void loadIfDeferred(int modelId) throws ActionFailure {
        WeightsCache.Slot slot = cache.acquire(modelId);
        if (slot != null) {
            try {
                if (slot.weights() instanceof DeferredWeights deferred) {
                    deferred.load();
                }
            } finally {
                slot.release();
            }
        }
    }

    private Engine.Weights load(int modelId) throws ActionFailure {
        try {
            return catalogue.load(modelId);
        } catch (ActionFailure | RuntimeException | Error e) {
            cache.remove(modelId);
            throw e;
        }
    }

    private ActionFailure cleared(Action.LoadWeights load) {
        return new ActionFailure(
                Status.LOAD_WEIGHTS_INTERRUPTED, "the cache was cleared while " + weightsOf(load) + " loaded");
    }

    private String weightsOf(Action.Scheduled action) {
        return "the weights of model " + action.modelId() + " on GPU " + id;
    }
}
