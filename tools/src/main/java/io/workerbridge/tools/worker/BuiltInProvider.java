package io.workerbridge.tools.worker;

import io.workerbridge.api.WorkerProvider;
import io.workerbridge.server.Rehearsal;
import java.util.Map;

/** A worker that comes with the command, which may therefore run it before it listens. */
public interface BuiltInProvider extends WorkerProvider {
    Rehearsal rehearsal(Map<String, String> options);
}
