package io.workerbridge.tools.bench;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.ClientLoop;
import io.workerbridge.client.ClientPosition;
import io.workerbridge.client.UnansweredException;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.HeaderWriter;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultEncoder;
import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.util.List;
import java.util.function.IntConsumer;
import org.agrona.concurrent.IdleStrategy;
import org.agrona.concurrent.YieldingIdleStrategy;
import org.jspecify.annotations.Nullable;

/** A worker, through the real client, polled from the measuring thread. */
final class BridgeExchange implements Exchange, Controller, ClientListener {
    /** Dialling happens on another thread, which may need this core. */
    static final IdleStrategy CONNECTING = YieldingIdleStrategy.INSTANCE;

    private final ClientLoop loop = ClientLoop.manual();
    private final WorkerClient client;
    private final Inputs inputs;
    private final boolean replaying;
    private IntConsumer onReply = id -> {};
    private @Nullable Result lastResult;
    private @Nullable String trouble;

    private BridgeExchange(ClientConfig.Builder config, Workload workload, boolean replaying) {
        this.replaying = replaying;
        inputs = workload.inputs();
        client = WorkerClient.connect(
                config.leaveEarlierResults().loop(loop).listener(this).build(), this);
    }

    /** Returns once it is connected, so that no request is timed with the connecting. */
    static BridgeExchange connect(ClientConfig.Builder config, Workload workload) throws IOException {
        BridgeExchange exchange = new BridgeExchange(config, workload, false);
        while (!exchange.client.isConnected()) {
            exchange.poll(exchange.onReply);
            CONNECTING.idle();
        }
        return exchange;
    }

    /** Starts to connect as a controller that has fallen behind. */
    static BridgeExchange replay(ClientConfig.Builder config, Workload workload, ClientPosition from) {
        return new BridgeExchange(config.resumeFrom(from), workload, true);
    }

    /** Registers a model as number 0, and loads its weights. */
    static void load(ClientConfig.Builder config, String model) throws IOException {
        try (BridgeExchange exchange = connect(config, Workload.pipelined(Inputs.NONE, 1))) {
            exchange.await(new Action.LoadModelFromDisk(0, 0, model, Action.AT_ONCE, Action.NO_DEADLINE, 1, 1, 0));
            exchange.await(new Action.LoadWeights(1, 0, 0, Action.AT_ONCE, Action.NO_DEADLINE, 0));
        }
    }

    ClientPosition position() {
        return client.position();
    }

    int actionBytes() {
        HeaderWriter header = new HeaderWriter();
        ActionCodec.encode(inputs.action(1), header);
        return Prefix.LENGTH + header.length() + inputs.meanBytes();
    }

    /** The size on the wire of the last result. */
    int resultBytes() {
        Result result = requireNonNull(lastResult);
        HeaderWriter header = new HeaderWriter();
        ResultEncoder.encode(result, result.ref(), result.ref().answeredNs(), header);
        return Prefix.LENGTH + header.length() + ResultEncoder.bodyOf(result).length();
    }

    @Override
    public void send(int id) {
        client.sendActions(List.of(inputs.next(id)));
    }

    @Override
    public void poll(IntConsumer replies) throws IOException {
        onReply = replies;
        loop.poll();
        if (trouble != null) {
            loop.close();
            throw new IOException(trouble);
        }
    }

    @Override
    public long executionNs() {
        return lastResult instanceof Result.Infer infer ? infer.exec().durationNs() : 0;
    }

    @Override
    public void sendResults(List<Result> results) {
        Result result = results.get(0);
        lastResult = result;
        if (result instanceof Result.Failure failure) {
            fail("the worker answered " + Status.name(failure.status()) + " (" + failure.message() + ")"
                    + inputs.blame(result.actionId()));
        } else if (replaying || !result.fromEarlierController()) {
            onReply.accept(result.actionId());
        }
    }

    @Override
    public void onConnected(long backlog) {
        if (backlog > 0 && !replaying) {
            fail("the worker has " + backlog + " results that its controller has not collected; use another worker");
        }
    }

    @Override
    public void onGap(long firstSequence, long lastSequence) {
        fail("the worker's journal does not keep that many results; lower --count");
    }

    @Override
    public void onDisconnected(String reason) {
        fail("lost the worker: " + reason);
    }

    @Override
    public void onUnanswered(Action action, UnansweredException cause) {
        fail(Text.reason(cause));
    }

    @Override
    public void close() {
        loop.close();
    }

    private void await(Action action) throws IOException {
        lastResult = null;
        client.sendActions(List.of(action));
        while (lastResult == null) {
            poll(onReply);
            CONNECTING.idle();
        }
    }

    private void fail(String reason) {
        trouble = trouble == null ? reason : trouble;
    }
}
