package io.workerbridge.server.warmup;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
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
import org.agrona.CloseHelper;

/**
 * Acts as the controller of a temporary server on loopback, so that the JIT compiler has seen the hot paths before the
 * real server listens. It reconnects for each pass, in both dialects, since a path that was never taken is not
 * compiled.
 */
public final class WarmUp implements AutoCloseable {

    private static final int LONGEST_BURST = 24;

    private final ClockSync clockSync = new ClockSync();
    private final Link link;
    private final FrameReader reader = new FrameReader(Prefix.Sender.WORKER, Prefix.MAX_BODY_BYTES, clockSync);
    private final FrameWriter writer = new FrameWriter(clockSync);
    private final boolean resumable;
    private final long endNs;
    private long sent;
    private long answered;
    private long unacknowledged;

    private WarmUp(InetSocketAddress address, boolean resumable, long endNs) throws IOException {
        link = Link.plain(SocketChannel.open(address));
        this.resumable = resumable;
        this.endNs = endNs;
    }

    /** Plays the actions over and over, until the time is up or at least so many have been played. */
    public static void run(InetSocketAddress server, List<Action> actions, Duration duration, long enough)
            throws IOException {
        long endNs = EpochClock.nowNs() + duration.toNanos();
        for (long pass = 0; EpochClock.nowNs() < endNs && pass * actions.size() < enough; pass++) {
            try (WarmUp controller = new WarmUp(server, pass % 4 != 3, endNs)) {
                controller.play(actions);
            }
        }
    }

    @Override
    public void close() {
        CloseHelper.closeAll(link, reader, writer);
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
            if (writer.flush(link) + reader.fill(link, EpochClock::nowNs) == 0) {
                // The compiler needs the core more than this thread does.
                LockSupport.parkNanos(1);
            }
            while (reader.next()) {
                if (FrameType.isResult(reader.type())) {
                    answered++;
                    unacknowledged = resumable ? reader.messageId() : 0;
                }
            }
        }
        return false;
    }
}
