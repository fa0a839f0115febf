package io.workerbridge.tools.relay;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultDecoder;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.function.LongSupplier;
import org.agrona.CloseHelper;

/** A plain controller that keeps its own account of the cache, as Clockwork's does, and checks every reply. */
final class SimulatedController implements AutoCloseable {
    private static final int MODELS = 6;

    final Map<Integer, Action> unanswered = new HashMap<>();
    final Set<Integer> loaded = new HashSet<>();
    final List<String> history = new ArrayList<>();
    int timeouts;

    private final Link link;
    private final LongSupplier clock;
    private final ClockSync clockSync = new ClockSync();
    private final FrameReader reader = new FrameReader(Prefix.Sender.WORKER, Prefix.MAX_BODY_BYTES, clockSync, null);
    private final FrameWriter writer = new FrameWriter(clockSync);
    private final Set<Integer> loading = new HashSet<>();
    private int nextId;

    SimulatedController(Link link, LongSupplier clock) {
        this.link = link;
        this.clock = clock;
    }

    /** It takes weights for gone as soon as it has asked for their eviction. */
    void act(Random random, int mostOutputBytes) {
        int id = ++nextId;
        int model = random.nextInt(MODELS);
        Action action;
        if (random.nextBoolean() || loading.contains(model)) {
            action = new Action.Infer(id, model, 0, random.nextInt(mostOutputBytes), Payload.EMPTY);
        } else if (loaded.remove(model)) {
            action = new Action.EvictWeights(id, model, 0);
        } else {
            loading.add(model);
            action = new Action.LoadWeights(id, model, 0);
        }
        unanswered.put(id, action);
        ActionCodec.encode(action, writer.newHeader());
        writer.add(FrameType.of(action.type()), 0, Payload.EMPTY, clock.getAsLong());
    }

    void write() throws IOException {
        writer.flush(link);
    }

    void read() throws IOException {
        reader.fill(link, clock);
        while (reader.next()) {
            onReply(ResultDecoder.decode(reader.type(), reader.header(), reader.body(), false));
        }
    }

    @Override
    public void close() {
        CloseHelper.closeAll(link, reader, writer);
    }

    private void onReply(Result result) {
        Action action = unanswered.remove(result.actionId());
        assertThat(action).as("the action of %s", result).isNotNull();
        assertThat(result.ref().type()).isEqualTo(action.type());
        history.add(action.id() + ": " + result.status() + " at " + clock.getAsLong());
        if (action instanceof Action.EvictWeights) {
            assertThat(result).isInstanceOf(Result.EvictWeights.class);
        } else if (result instanceof Result.Infer infer) {
            assertThat(infer.output()).isEqualTo(SimulatedCacheWorker.outputOf((Action.Infer) action));
            assertThat(infer.gpuClock()).isPositive();
        } else if (action instanceof Action.LoadWeights load
                && loading.remove(load.modelId())
                && result.status() == 0) {
            loaded.add(load.modelId());
        }
        timeouts +=
                result instanceof Result.Failure failure && failure.message().startsWith("no result") ? 1 : 0;
    }
}
