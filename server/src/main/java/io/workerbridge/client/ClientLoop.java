package io.workerbridge.client;

import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import java.util.stream.Stream;
import org.agrona.ErrorHandler;
import org.agrona.concurrent.Agent;
import org.agrona.concurrent.AgentRunner;
import org.agrona.concurrent.AgentTerminationException;
import org.agrona.concurrent.BackoffIdleStrategy;
import org.agrona.concurrent.IdleStrategy;

/**
 * Drives any number of clients from one thread. No step blocks, so a worker that is down, slow or unresolvable delays
 * no other. Callbacks, listeners and the dependants of futures run on that thread, and must not block it either.
 */
public final class ClientLoop implements AutoCloseable {
    private static final Log LOG = Log.of(WorkerClient.class);

    private volatile Session[] sessions = {};
    private volatile boolean closed;

    private ClientLoop() {}

    /** A loop on a daemon thread of its own, which backs off to a park of a millisecond when there is nothing to do. */
    public static ClientLoop start() {
        return start(new BackoffIdleStrategy());
    }

    /** A loop on a daemon thread of its own, which waits as the strategy says. */
    public static ClientLoop start(IdleStrategy idleStrategy) {
        ClientLoop loop = new ClientLoop();
        Daemons.start("client", () -> loop.run(idleStrategy));
        return loop;
    }

    /** A loop with no thread, for a controller that calls {@link #poll} from its own. That is the quickest way. */
    public static ClientLoop manual() {
        return new ClientLoop();
    }

    /** Sends, receives and calls back once for each client of a manual loop. Gives 0 if there was nothing to do. */
    public int poll() {
        int work = 0;
        for (Session session : sessions) {
            work += session.poll();
        }
        return work;
    }

    /** Closes every client and ends the thread. Any thread may call this. */
    @Override
    public void close() {
        synchronized (this) {
            closed = true;
        }
        for (Session session : sessions) {
            session.close();
        }
    }

    synchronized void add(Session session) {
        if (closed) {
            throw new IllegalStateException("the loop is closed");
        }
        sessions = Stream.concat(Stream.of(sessions), Stream.of(session)).toArray(Session[]::new);
    }

    synchronized void remove(Session session) {
        sessions = Stream.of(sessions).filter(other -> !other.equals(session)).toArray(Session[]::new);
    }

    private void run(IdleStrategy idleStrategy) {
        ErrorHandler onError = error -> {
            LOG.error("the client loop failed, and its clients are closed", error);
            close();
        };
        // A runner ends at an interrupt, which a callback may leave behind. Only closing ends this loop.
        while (!closed) {
            Thread.interrupted();
            new AgentRunner(idleStrategy, onError, null, new LoopAgent()).run();
        }
    }

    private final class LoopAgent implements Agent {
        @Override
        public String roleName() {
            return "client";
        }

        @Override
        public int doWork() {
            int work = 0;
            for (Session session : sessions) {
                try {
                    work += session.poll();
                } catch (RuntimeException | Error e) {
                    LOG.error("a client failed, and is closed; the others on its loop go on", e);
                    session.close();
                }
            }
            if (closed) {
                throw new AgentTerminationException(true);
            }
            Thread.interrupted();
            return work;
        }
    }
}
