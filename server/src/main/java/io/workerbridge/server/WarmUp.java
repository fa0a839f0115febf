package io.workerbridge.server;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Prefix;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.channels.SocketChannel;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;

/**
 * Acts as the controller of a temporary server on loopback, so that the JIT compiler has seen the hot paths before the
 * real server listens. It reconnects for each pass, in both dialects, since a path that was never taken is not
 * compiled.
 */
final class WarmUp implements FrameChannel.Handler, AutoCloseable {

    private static final int LONGEST_BURST = 24;

    private final FrameChannel channel;
    private final FrameWriter writer;
    private final boolean resumable;
    private final long endNs;
    private long sent;
    private long answered;
    private long unacknowledged;

    private WarmUp(InetSocketAddress address, boolean resumable, long endNs) throws IOException {
        Link link = Link.plain(SocketChannel.open(address));
        channel = new FrameChannel(link, Prefix.Sender.WORKER, Prefix.MAX_BODY_BYTES, null, EpochClock::nowNs, 0);
        writer = channel.writer;
        this.resumable = resumable;
        this.endNs = endNs;
    }

    /** Plays the actions over and over, until the time is up or at least so many have been played. */
    static void run(InetSocketAddress server, List<Action> actions, Duration duration, long enough) throws IOException {
        long endNs = EpochClock.nowNs() + duration.toNanos();
        for (long pass = 0; EpochClock.nowNs() < endNs && pass * actions.size() < enough; pass++) {
            try (WarmUp controller = new WarmUp(server, pass % 4 != 3, endNs)) {
                controller.play(actions);
            }
        }
    }

    @Override
    public boolean onFrame(int type) {
        if (FrameType.isResult(type)) {
            answered++;
            unacknowledged = resumable ? channel.reader.messageId() : 0;
        }
        return true;
    }

    @Override
    public void close() {
        channel.close();
    }

    private void play(List<Action> actions) throws IOException {
        if (resumable) {
            new Hello(Hello.VERSION, Hello.newControllerId(), 0, 0, 0, true, false, false).encode(writer.newHeader());
            writer.add(FrameType.HELLO, 0, Payload.EMPTY, EpochClock.nowNs());
        }
        int burst = 1;
        for (Action action : actions) {
            boolean alone = action.type() != ActionType.INFER;
            if (alone || sent - answered >= burst) {
                burst = burst % LONGEST_BURST + 1;
                pollUntil(() -> answered >= sent);
            }
            if (!pollUntil(writer::isReady)) {
                return;
            }
            ActionCodec.encode(action, writer.newHeader());
            writer.add(FrameType.of(action.type()), ++sent, ActionCodec.bodyOf(action), EpochClock.nowNs());
            pollUntil(() -> !alone || answered >= sent);
        }
        pollUntil(() -> answered >= sent && unacknowledged == 0 && writer.isFlushed());
    }

    /** Returns false if the time ran out first. */
    private boolean pollUntil(BooleanSupplier condition) throws IOException {
        while (EpochClock.nowNs() < endNs) {
            if (condition.getAsBoolean()) {
                return true;
            }
            if (unacknowledged != 0 && writer.isReady()) {
                writer.addBare(FrameType.ACK, unacknowledged, EpochClock.nowNs());
                unacknowledged = 0;
            }
            if (channel.flush(0) + channel.read(this) == 0) {
                // The compiler needs the core more than this thread does.
                LockSupport.parkNanos(1);
            }
        }
        return false;
    }
}
