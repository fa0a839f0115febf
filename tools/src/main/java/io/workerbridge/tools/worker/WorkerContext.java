package io.workerbridge.tools.worker;

import io.workerbridge.api.Controller;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.server.WorkerServer;
import java.nio.file.Path;
import java.util.Map;

/** What the command gives a worker. */
public record WorkerContext(
        Controller controller,
        Map<String, String> options,
        Path modelsDirectory,
        Path stateDirectory,
        int maxOutputBytes)
        implements WorkerProvider.Context {
    /** For a stand-in, which has no options and keeps everything in one scratch directory. */
    public static WorkerContext ofRehearsal(WorkerServer server, Path scratch) {
        return new WorkerContext(server, Map.of(), scratch, scratch, server.maxOutputBytes());
    }
}
