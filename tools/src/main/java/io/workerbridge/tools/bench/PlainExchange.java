package io.workerbridge.tools.bench;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.PlainLink;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultDecoder;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.channels.SocketChannel;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.function.IntConsumer;
import org.agrona.CloseHelper;
import org.agrona.concurrent.YieldingIdleStrategy;
import org.jspecify.annotations.Nullable;

/** A plain controller that yields while it waits, since a relay makes three busy processes. */
final class PlainExchange implements Exchange {
    private final ClockSync clockSync = new ClockSync();
    private final FrameReader reader = new FrameReader(Prefix.Sender.WORKER, Prefix.MAX_BODY_BYTES, clockSync, null);
    private final FrameWriter writer = new FrameWriter(clockSync);
    private final Queue<Action> unsent = new ArrayDeque<>();
    private final Link link;
    private final Inputs inputs;
    private Result.@Nullable Failure failure;
    private int actionBytes;
    private int resultBytes;

    PlainExchange(int port, Workload workload) throws IOException {
        link = new PlainLink(SocketChannel.open(new InetSocketAddress(InetAddress.getLoopbackAddress(), port)));
        inputs = workload.inputs();
    }

    int actionBytes() {
        return actionBytes;
    }

    int resultBytes() {
        return resultBytes;
    }

    /** The last error result since this was last asked, if there was one. */
    Result.@Nullable Failure takeFailure() {
        Result.Failure last = failure;
        failure = null;
        return last;
    }

    @Override
    public void send(int id) {
        unsent.add(inputs.next(id));
    }

    @Override
    public void poll(IntConsumer onReply) throws IOException {
        while (!unsent.isEmpty() && writer.isReady()) {
            Action action = unsent.remove();
            long before = writer.queuedBytes();
            ActionCodec.encode(action, writer.newHeader());
            writer.add(FrameType.of(action.type()), 0, ActionCodec.bodyOf(action), EpochClock.nowNs());
            actionBytes = (int) (writer.queuedBytes() - before);
        }
        YieldingIdleStrategy.INSTANCE.idle(writer.flush(link) + reader.fill(link, EpochClock::nowNs));
        while (reader.next()) {
            Result result = ResultDecoder.decode(reader.type(), reader.header(), reader.body(), false);
            resultBytes = Prefix.LENGTH + reader.contentLength();
            failure = result instanceof Result.Failure error ? error : failure;
            onReply.accept(result.actionId());
        }
    }

    @Override
    public void close() {
        CloseHelper.closeAll(link, reader, writer);
    }
}
