package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.CancellableWorker;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.api.WorkerState;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.ThreadedWorker;
import io.workerbridge.support.Log;
import io.workerbridge.tools.worker.Cancellations;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.IntStream;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * The runtime of the workers that have models. It puts each action in its lane, each of which is a {@link
 * ThreadedWorker}.
 */
public final class ModelWorker implements CancellableWorker, AutoCloseable {
    private static final Log LOG = Log.of(ModelWorker.class);
    private static final int FAILURES_NAMED = 20;

    private final Settings settings;
    private final Controller controller;
    private final Catalogue catalogue;
    private final WeightsRecord record;
    private final List<Device> devices;
    private final List<Lanes> lanes;
    private final ThreadedWorker diskLane;
    private final ThreadedWorker controlLane;
    private final Cancellations cancellations = new Cancellations();

    /** Weights that ClearCache has taken out. Closing sessions can take long, and so waits for the control lane. */
    private final Queue<WeightsCache.Slot> cleared = new ConcurrentLinkedQueue<>();

    public ModelWorker(Engine engine, Settings settings, WorkerProvider.Context context) throws IOException {

        this.settings = settings;
        controller = context.controller();
        catalogue = new Catalogue(context.stateDirectory(), settings.restore(), engine);
        record = new WeightsRecord(context);
        devices = IntStream.range(0, settings.gpus())
                .mapToObj(id -> new Device(id, engine, catalogue, settings, context.maxOutputBytes(), cancellations))
                .toList();
        restore(record.recover(settings.restore()));
        lanes = IntStream.range(0, settings.gpus())
                .mapToObj(id -> new Lanes(id, devices.get(id), controller, record))
                .toList();
        diskLane = ThreadedWorker.start(
                "disk",
                1,
                controller,
                action -> Lanes.run(action, beginNs -> loadModel((Action.LoadModelFromDisk) action, beginNs)));
        controlLane = ThreadedWorker.start("control", 1, results -> results.forEach(this::storeControl), this::control);
        InferInput.warmUp();
    }

    @Override
    public void sendActions(List<Action> actions) {
        for (Action action : actions) {
            try {
                route(action);
            } catch (ActionFailure e) {
                controlLane.refuse(action, e.status(), requireNonNull(e.getMessage()));
            }
        }
    }

    /** The control lane's actions took effect as they arrived. */
    @Override
    public void cancel(ActionRef action, boolean stopsRunning) {
        cancellations.add(action, stopsRunning);
        diskLane.cancel(action, stopsRunning);
        for (Lanes each : lanes) {
            each.infer.cancel(action, stopsRunning);
            each.weights.cancel(action, stopsRunning);
        }
    }

    @Override
    public void close() throws IOException {
        List<ThreadedWorker> all = new ArrayList<>(List.of(diskLane, controlLane));
        lanes.forEach(each -> all.addAll(List.of(each.infer, each.weights)));
        all.forEach(ThreadedWorker::shutdown);
        all.forEach(ThreadedWorker::close);
        clearCaches().forEach(WeightsCache.Slot::release);
        CloseHelper.closeAll(record, catalogue);
    }

    private void restore(Set<WeightsChange.Place> loaded) {
        int failed = 0;
        for (WeightsChange.Place place : loaded) {
            String failure = restore(place);
            if (failure != null && ++failed <= FAILURES_NAMED) {
                LOG.warn(
                        "cannot restore the weights of model {} on GPU {}: {}",
                        place.modelId(),
                        place.gpuId(),
                        failure);
            }
        }
        if (!loaded.isEmpty()) {
            LOG.info("restored {} of {} loaded weights", loaded.size() - failed, loaded.size());
        }
    }

    /** Returns null, or why it failed. */
    private @Nullable String restore(WeightsChange.Place place) {
        try {
            return devices.get(checked(place.gpuId()))
                    .restore(place.modelId())
                    .map(failure -> Text.reason(failure) + "; each Infer tries again")
                    .orElse(null);
        } catch (ActionFailure | RuntimeException e) {

            record.forget(place);
            return Text.reason(e);
        }
    }

    private void unload(int modelId) {
        for (int gpuId = 0; gpuId < devices.size(); gpuId++) {
            if (devices.get(gpuId).unload(modelId)) {
                record.forget(new WeightsChange.Place(gpuId, modelId));
            }
        }
    }

    private void route(Action action) throws ActionFailure {
        if (action instanceof Action.Infer infer) {
            checkInputPool(infer.input().length());
            lanes.get(checked(infer.gpuId())).infer.sendActions(List.of(infer));
        } else if (action instanceof Action.LoadWeights load) {
            changeWeights(
                    load.gpuId(),
                    !record.claimEarlierAttempt(load)
                            ? load
                            : new Action.LoadWeights(
                                    load.ref(),
                                    load.modelId(),
                                    load.gpuId(),
                                    load.earliestNs(),
                                    Action.NO_DEADLINE,
                                    0));
        } else if (action instanceof Action.EvictWeights evict) {
            changeWeights(
                    evict.gpuId(),
                    !record.claimEarlierAttempt(evict)
                            ? evict
                            : new Action.EvictWeights(
                                    evict.ref(),
                                    evict.modelId(),
                                    evict.gpuId(),
                                    evict.earliestNs(),
                                    Action.NO_DEADLINE));
        } else if (action instanceof Action.LoadModelFromDisk) {
            diskLane.sendActions(List.of(action));
        } else {
            if (action instanceof Action.ClearCache) {
                // The pages are freed here, before any later action.
                record.beforeClear();
                cleared.addAll(clearCaches());
            }
            controlLane.sendActions(List.of(action));
        }
    }

    private void changeWeights(int gpuId, Action action) throws ActionFailure {
        lanes.get(checked(gpuId)).weights.sendActions(List.of(action));
    }

    private void checkInputPool(int input) throws ActionFailure {
        long waiting = 0;
        for (int i = 0; input > 0 && i < lanes.size(); i++) {
            waiting += lanes.get(i).infer.inputBytes();
        }
        if (waiting + input > settings.hostIoPoolSize()) {
            throw new ActionFailure(
                    Status.INFER_TOO_MUCH_INPUT,
                    waiting + " bytes of input are waiting, and " + input + " more would pass the limit of "
                            + settings.hostIoPoolSize());
        }
    }

    private int checked(int gpuId) throws ActionFailure {
        if (gpuId < 0 || gpuId >= devices.size()) {
            throw new ActionFailure(
                    Status.INVALID_GPU, "there is no GPU " + gpuId + "; this worker has " + devices.size());
        }
        return gpuId;
    }

    private Result control(Action action) {
        for (WeightsCache.Slot slot = cleared.poll(); slot != null; slot = cleared.poll()) {
            slot.release();
        }
        return action instanceof Action.ClearCache
                ? new Result.ClearCache(action.ref())
                : new Result.GetWorkerState(action.ref(), state());
    }

    private void storeControl(Result result) {
        if (result.ref().type() == ActionType.CLEAR_CACHE) {
            record.storeClear(result);
        } else {
            controller.sendResult(result);
        }
    }

    private Result loadModel(Action.LoadModelFromDisk load, long beginNs) throws ActionFailure {
        Model model = catalogue.register(load, this::unload);
        int pages = settings.pagesOf(model);
        return new Result.LoadModelFromDisk(
                load.ref(),
                Timing.between(beginNs, EpochClock.nowNs()),
                model.inputSize(),
                model.outputSize(),
                model.batchSizes(),
                pages * settings.pageSize(),
                pages,
                model.loadTimeNs(),
                model.execTimesNs(),
                load.copies());
    }

    private List<WeightsCache.Slot> clearCaches() {
        return devices.stream().flatMap(device -> device.cache.clear().stream()).toList();
    }

    private WorkerState state() {
        List<WorkerState.Model> models = new ArrayList<>();
        catalogue
                .models()
                .forEach((id, model) -> models.add(new WorkerState.Model(
                        id,
                        model.source(),
                        model.inputSize(),
                        model.outputSize(),
                        model.batchSizes(),
                        model.weightsSize(),
                        settings.pagesOf(model),
                        model.loadTimeNs(),
                        model.execTimesNs(),
                        catalogue.isFirstCopy(id) ? model.layout() : "")));
        return new WorkerState(
                settings.pageSize(),
                Long.MAX_VALUE,
                settings.hostIoPoolSize(),
                devices.stream().map(Device::state).toList(),
                models);
    }
}
