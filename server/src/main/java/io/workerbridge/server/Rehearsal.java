package io.workerbridge.server;

import io.workerbridge.api.Action;
import io.workerbridge.api.Worker;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** What a {@linkplain ServerConfig.Builder#warmUp warm-up} runs, for a worker whose own code should be compiled too. */
public interface Rehearsal {
    /**
     * Makes a stand-in for the real worker. It is closed afterwards, if it is {@link AutoCloseable}.
     *
     * @param scratch an empty directory, which is removed afterwards
     */
    Worker standIn(WorkerServer server, Path scratch) throws IOException;

    /**
     * Quick actions, which are sent over and over. Infers go in bursts, and any other action waits for those before it
     * and goes alone.
     */
    List<Action> actions();
}
