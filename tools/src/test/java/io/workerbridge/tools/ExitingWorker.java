package io.workerbridge.tools;

import io.workerbridge.api.Result;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.ThreadedWorker;
import io.workerbridge.server.WorkerServer;
import java.nio.file.Path;
import java.time.Duration;
import org.agrona.concurrent.BackoffIdleStrategy;

/** An embedder with the shutdown hook that the manual advises, whose handler calls {@code System.exit} for action 1. */
public final class ExitingWorker {
    private ExitingWorker() {}

    public static void main(String[] args) {
        ServerConfig config = ServerConfig.builder(Path.of("journal"))
                .port(0)
                .idleStrategy(BackoffIdleStrategy::new)
                .shutdownTimeout(Duration.ofMillis(200))
                .build();
        WorkerServer server = WorkerServer.launch(
                config,
                controller -> ThreadedWorker.start(controller, action -> {
                    if (action.id() == 1) {
                        System.exit(7);
                    }
                    return new Result.ClearCache(action.ref());
                }));
        Runtime.getRuntime().addShutdownHook(new Thread(server::close));
        System.out.println("listening on :" + server.address().getPort());
    }
}
