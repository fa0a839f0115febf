package io.workerbridge.tools.worker;

import io.workerbridge.api.Controller;
import io.workerbridge.api.Result;
import io.workerbridge.api.StateChange;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.server.WorkerServer;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;

/** What the command gives a worker. */
public record WorkerContext(
        WorkerServer server,
        Optional<Path> journalDirectory,
        Map<String, String> options,
        Path modelsDirectory,
        Path stateDirectory)
        implements WorkerProvider.Context {
    /** For a stand-in, which has no options and keeps everything in one scratch directory. */
    public static WorkerContext ofRehearsal(WorkerServer server, Path scratch) {
        return new WorkerContext(server, Optional.empty(), Map.of(), scratch, scratch);
    }

    @Override
    public Controller controller() {
        return server;
    }

    @Override
    public int maxOutputBytes() {
        return server.maxOutputBytes();
    }

    @Override
    public long lastSequence() {
        return server.lastSequence();
    }

    @Override
    public void sendResult(Result result, StateChange change) {
        server.sendResult(result, change);
    }
}
