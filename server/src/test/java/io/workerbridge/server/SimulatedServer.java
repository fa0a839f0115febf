package io.workerbridge.server;

import io.workerbridge.api.Worker;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Acceptor;
import io.workerbridge.support.Log;
import java.io.IOException;
import java.util.function.Function;
import java.util.function.LongSupplier;
import org.agrona.CloseHelper;
import org.agrona.concurrent.AgentTerminationException;

/** One run of the real server loop, with a real journal, that takes a turn only when it is told to. */
public final class SimulatedServer {
    private final Journal journal;
    private final WorkerServer server;
    private final ServerAgent agent;

    public SimulatedServer(
            ServerConfig.Builder settings,
            Acceptor acceptor,
            LongSupplier clock,
            Disk.Watcher disk,
            Function<WorkerServer, Worker> worker) {
        ServerConfig config = settings.clock(clock).build();
        journal = Journal.openManual(config.journal(), new Disk(disk), clock);
        server = new WorkerServer(config, acceptor, journal, new Counters(), Log.SILENT);
        agent = new ServerAgent(server, worker.apply(server));
        agent.onStart();
    }

    public Journal journal() {
        return journal;
    }

    /** Takes one turn, and says false if that was the end of an orderly shutdown. */
    public boolean turn() throws IOException {
        try {
            agent.doWork();
            journal.checkHealth();
            return true;
        } catch (AgentTerminationException e) {
            agent.release();
            journal.close();
            return false;
        }
    }

    public void shutdown() {
        server.shutdown();
    }

    /** Frees everything. The simulated disk undoes what that writes. */
    public void release() {
        agent.release();
        CloseHelper.quietClose(journal);
    }
}
