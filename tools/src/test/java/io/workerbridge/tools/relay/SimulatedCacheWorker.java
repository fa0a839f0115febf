package io.workerbridge.tools.relay;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.Random;
import java.util.Set;
import java.util.function.LongSupplier;

/** A worker whose cache outlives its crashes. It runs its actions in order, and takes its time over some. */
final class SimulatedCacheWorker implements Worker {
    private final Controller controller;
    private final Set<Integer> cache;
    private final LongSupplier clock;
    private final Random random;
    private final boolean isSlow;
    private final Queue<Action> waiting = new ArrayDeque<>();
    private long readyAtNs;

    SimulatedCacheWorker(Controller controller, Set<Integer> cache, LongSupplier clock, Random random, boolean isSlow) {
        this.controller = controller;
        this.cache = cache;
        this.clock = clock;
        this.random = random;
        this.isSlow = isSlow;
    }

    /** The output that belongs to an Infer, whose batch size stands for its length. */
    static Payload outputOf(Action.Infer infer) {
        return Payload.wrap(ByteBuffer.allocate(Integer.BYTES + infer.batchSize())
                .putInt(infer.id())
                .array());
    }

    @Override
    public void sendActions(List<Action> actions) {
        waiting.addAll(actions);
    }

    boolean isIdle() {
        return waiting.isEmpty();
    }

    void poll() {
        while (!waiting.isEmpty() && clock.getAsLong() >= readyAtNs) {
            try {
                run(waiting.element());
            } catch (JournalFullException | IllegalStateException fullOrClosed) {
                return;
            }
            waiting.remove();
            readyAtNs = isSlow && random.nextInt(20) == 0 ? clock.getAsLong() + random.nextInt(1 << 30) : 0;
        }
    }

    private void run(Action action) {
        Timing timing = Timing.between(1, 1);
        if (action instanceof Action.Infer infer) {
            controller.sendResult(new Result.Infer(infer.ref(), timing, timing, timing, 0, 0, 0, outputOf(infer)));
        } else if (action instanceof Action.LoadWeights load && !cache.contains(load.modelId())) {
            controller.sendResult(new Result.LoadWeights(load.ref(), timing));
            cache.add(load.modelId());
        } else if (action instanceof Action.EvictWeights evict && cache.contains(evict.modelId())) {
            controller.sendResult(new Result.EvictWeights(evict.ref(), timing));
            cache.remove(evict.modelId());
        } else {
            controller.sendResult(new Result.Failure(action.ref(), Status.INVALID_ACTION, "loaded already, or absent"));
        }
    }
}
