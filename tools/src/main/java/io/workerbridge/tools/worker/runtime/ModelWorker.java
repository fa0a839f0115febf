package io.workerbridge.tools.worker.runtime;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.api.WorkerState;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.text.Quantities;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The runtime of the workers that have models: it puts each action in its lane, and sees that it gets one result. */
public final class ModelWorker implements Worker, AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ModelWorker.class);

    /** What a waiting action takes besides its input, so that a flood of small ones is bounded too. */
    private static final int ACTION_BYTES = 256;

    private final Engine engine;
    private final Settings settings;
    private final Outbox outbox;
    private final Catalogue catalogue;
    private final List<Device> devices;
    private final Lane diskLane;
    private final Lane controlLane;
    private final AtomicLong waitingBytes = new AtomicLong();
    private final long maxWaitingBytes;

    private interface Step {
        Result run(long beginNs) throws ActionFailure;
    }

    public ModelWorker(Engine engine, Settings settings, WorkerProvider.Context context) throws IOException {
        this.engine = engine;
        this.settings = settings;
        outbox = new Outbox(context.controller());
        catalogue = new Catalogue(context.stateDirectory());
        devices = IntStream.range(0, settings.gpus())
                .mapToObj(id -> new Device(id, engine, catalogue, settings, context.maxOutputBytes()))
                .toList();
        diskLane = new Lane("disk");
        controlLane = new Lane("control");
        maxWaitingBytes = Runtime.getRuntime().maxMemory() / 3;
        InferInput.warmUp();
    }

    @Override
    public void sendActions(List<Action> actions) {
        for (Action action : actions) {
            try {
                route(action);
            } catch (ActionFailure e) {
                Result failure = e.resultOf(action);
                if (!outbox.trySend(failure)) {
                    enqueueAnswer(action, beginNs -> failure);
                }
            }
        }
    }

    @Override
    public void close() throws IOException {
        List<Lane> lanes = new ArrayList<>(List.of(diskLane, controlLane));
        devices.forEach(device -> lanes.addAll(List.of(device.inferLane, device.weightsLane)));
        lanes.forEach(Lane::stop);
        try {
            for (Lane lane : lanes) {
                lane.awaitStop();
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
        clearCaches().forEach(WeightsCache.Slot::release);
        catalogue.close();
    }

    private void route(Action action) throws ActionFailure {
        checkRoom(action);
        if (action instanceof Action.Infer infer) {
            Device device = device(infer.gpuId());
            enqueue(device.inferLane, infer, Status.INFER_TOO_LATE, beginNs -> device.infer(infer, beginNs));
        } else if (action instanceof Action.LoadWeights load) {
            Device device = device(load.gpuId());
            enqueue(
                    device.weightsLane,
                    load,
                    Status.LOAD_WEIGHTS_TOO_LATE,
                    beginNs -> device.loadWeights(load, beginNs));
        } else if (action instanceof Action.EvictWeights evict) {
            Device device = device(evict.gpuId());
            enqueue(
                    device.weightsLane,
                    evict,
                    Status.EVICT_WEIGHTS_TOO_LATE,
                    beginNs -> device.evictWeights(evict, beginNs));
        } else if (action instanceof Action.LoadModelFromDisk load) {
            enqueue(diskLane, load, Status.TOO_LATE, beginNs -> loadModel(load, beginNs));
        } else if (action instanceof Action.ClearCache) {
            // The pages are freed here, before any later action. Closing sessions can take long, and so waits.
            List<WeightsCache.Slot> cleared = clearCaches();
            enqueueAnswer(action, beginNs -> {
                cleared.forEach(WeightsCache.Slot::release);
                return new Result.ClearCache(action.ref());
            });
        } else {
            enqueueAnswer(action, beginNs -> new Result.GetWorkerState(action.ref(), state()));
        }
    }

    private void checkRoom(Action action) throws ActionFailure {
        long waiting = waitingBytes.get();
        int input = ActionCodec.bodyOf(action).length();
        long limit = input > 0 ? Math.min(maxWaitingBytes, settings.hostIoPoolSize()) : maxWaitingBytes;
        if (waiting + input > limit) {
            throw new ActionFailure(
                    action instanceof Action.Infer ? Status.INFER_TOO_MUCH_INPUT : Status.RUNTIME_ERROR,
                    waiting + " bytes of actions are waiting, and " + input + " more would pass the limit of " + limit);
        }
    }

    private Device device(int id) throws ActionFailure {
        if (id < 0 || id >= devices.size()) {
            throw new ActionFailure(
                    Status.INVALID_GPU, "there is no GPU " + id + "; this worker has " + devices.size());
        }
        return devices.get(id);
    }

    private void enqueue(Lane lane, Action.Scheduled action, int statusIfLate, Step step) throws ActionFailure {
        checkWindow(action, Math.max(action.earliestNs(), EpochClock.nowNs()), statusIfLate);
        lane.submit(action.earliestNs(), new Job(action, true, beginNs -> {
            checkWindow(action, beginNs, statusIfLate);
            return step.run(beginNs);
        }));
    }

    private void enqueueAnswer(Action action, Step step) {
        controlLane.submit(Action.AT_ONCE, new Job(action, false, step));
    }

    private static void checkWindow(Action.Scheduled action, long beginNs, int statusIfLate) throws ActionFailure {
        if (beginNs > action.latestNs()) {
            throw new ActionFailure(
                    statusIfLate,
                    "could not start in time: it would have been " + Quantities.duration(beginNs - action.latestNs())
                            + " late");
        }
    }

    private Result loadModel(Action.LoadModelFromDisk load, long beginNs) throws ActionFailure {
        Model model = catalogue.register(load, engine);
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
                        model.execTimesNs())));
        return new WorkerState(
                settings.pageSize(),
                Long.MAX_VALUE,
                settings.hostIoPoolSize(),
                devices.stream().map(Device::state).toList(),
                models);
    }

    /** An action in a lane. One that only has its answer left to give is finished even at shutdown. */
    private final class Job implements Lane.Task {
        private final Action action;
        private final boolean cancellable;
        private final Step step;
        private final long bytes;

        Job(Action action, boolean cancellable, Step step) {
            this.action = action;
            this.cancellable = cancellable;
            this.step = step;
            bytes = (long) ACTION_BYTES + ActionCodec.bodyOf(action).length();
            waitingBytes.addAndGet(bytes);
        }

        @Override
        public void run(long nowNs) {
            try {
                answer(step.run(nowNs));
            } catch (ActionFailure e) {
                answer(e.resultOf(action));
            } catch (RuntimeException | Error e) {
                LOG.debug("action {} failed", action.id(), e);
                answer(new Result.Failure(action.ref(), Status.RUNTIME_ERROR, Text.brief(e.toString())));
            }
        }

        @Override
        public void cancel() {
            if (cancellable) {
                answer(new Result.Failure(
                        action.ref(), Status.SHUTTING_DOWN, "the worker shut down before the action started"));
            } else {
                run(EpochClock.nowNs());
            }
        }

        private void answer(Result result) {
            waitingBytes.addAndGet(-bytes);
            outbox.send(result);
        }
    }
}
