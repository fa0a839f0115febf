package io.workerbridge.server;

import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import io.workerbridge.support.ScratchDirectory;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.agrona.concurrent.SleepingIdleStrategy;

/** Runs the warm-up against a server of its own, with a stand-in for the worker and a temporary journal. */
final class ScratchServer {
    private static final long JOURNAL_BYTES = 64 << 20;

    /** Enough for the JVM to have compiled every step of an action. */
    private static final int QUICK_ACTIONS = 100_000;

    private ScratchServer() {}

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
            WarmUp.run(
                    server.address(),
                    real.rehearsal.actions(),
                    real.warmUp,
                    real.warmsUpAlongside ? QUICK_ACTIONS : Long.MAX_VALUE);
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
}
