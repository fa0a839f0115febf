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
import io.workerbridge.protocol.PlainLink;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import io.workerbridge.support.ScratchDirectory;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import org.agrona.concurrent.SleepingIdleStrategy;

/**
 * Acts as the controller of a temporary server on loopback, with a stand-in for the worker, so that the JIT compiler
 * has seen the hot paths before the real server listens. It reconnects for each pass, in both dialects, since a path
 * that was never taken is not compiled.
 */
final class WarmUp implements FrameChannel.Handler, AutoCloseable {

    private static final int LONGEST_BURST = 24;
    private static final long JOURNAL_BYTES = 64 << 20;

    /** Enough for the JVM to have compiled every step of an action. */
    private static final int QUICK_ACTIONS = 100_000;

    private final FrameChannel channel;
    private final FrameWriter writer;
    private final boolean resumable;
    private final long endNs;
    private long sent;
    private long answered;
    private long unacknowledged;

    private WarmUp(InetSocketAddress address, boolean resumable, long endNs) throws IOException {
        Link link = new PlainLink(SocketChannel.open(address));
        channel = new FrameChannel(link, Prefix.Sender.WORKER, Prefix.MAX_BODY_BYTES, null, EpochClock::nowNs, 0);
        writer = channel.writer;
        this.resumable = resumable;
        this.endNs = endNs;
    }

    /** Runs the warm-up, in the background if it is a quick one. The future completes when it has ended. */
    static CompletableFuture<Void> start(ServerConfig real, Log log) {
        if (real.warmUp.isZero()) {
            return CompletableFuture.completedFuture(null);
        }
        return CompletableFuture.runAsync(
                () -> warmUp(real, log),
                real.warmsUpAlongside ? task -> Daemons.start("warm-up", task) : Runnable::run);
    }

    /** A warm-up that fails costs only speed, so it is logged and the start goes on. */
    private static void warmUp(ServerConfig real, Log log) {
        try (ScratchDirectory scratch = ScratchDirectory.create();
                WorkerServer server = launch(real, scratch.path())) {
            List<Action> actions = real.rehearsal.actions();
            long endNs = EpochClock.nowNs() + real.warmUp.toNanos();
            long enough = real.warmsUpAlongside ? QUICK_ACTIONS : Long.MAX_VALUE;
            for (long pass = 0; EpochClock.nowNs() < endNs && pass * actions.size() < enough; pass++) {
                try (WarmUp controller = new WarmUp(server.address(), pass % 4 != 3, endNs)) {
                    controller.play(actions);
                }
            }
        } catch (IOException | RuntimeException e) {
            log.warn("starting cold, since the warm-up failed: {}", Text.reason(e));
        }
    }

    private static WorkerServer launch(ServerConfig real, Path scratch) throws IOException {
        Path own = Files.createDirectory(scratch.resolve("worker"));
        ServerConfig config = ServerConfig.builder(scratch.resolve("journal"))
                .port(0)
                .maxJournalBytes(JOURNAL_BYTES)
                .retention(Duration.ZERO)
                .plainBacklog(real.plainBacklog)
                // A short warm-up is bound by the compiler, which a spinning loop would take a core from.
                .idleStrategy(real.warmsUpAlongside ? () -> new SleepingIdleStrategy(1) : real.idleStrategy)
                .build();
        return WorkerServer.launch(config, Log.SILENT, server -> {
            try {
                return real.rehearsal.standIn(server, own);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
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
