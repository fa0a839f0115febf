package io.workerbridge.tools.metrics;

import io.workerbridge.support.Daemons;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.FutureTask;

/**
 * Runs HTTP exchanges, each on a thread that a stalled peer can hold. When there are too many, the oldest is closed, so
 * that a new probe is always served.
 */
final class Exchanges implements Executor, AutoCloseable {
    private static final int CAPACITY = 32;

    private final ExecutorService threads = Executors.newCachedThreadPool(Daemons.named("metrics"));
    private final Deque<Future<?>> running = new ArrayDeque<>();

    /** Only the server's one dispatching thread calls this. An interrupt closes the socket that a thread waits on. */
    @Override
    public void execute(Runnable exchange) {
        running.removeIf(Future::isDone);
        if (running.size() == CAPACITY) {
            running.removeFirst().cancel(true);
        }
        FutureTask<?> evictable = new FutureTask<>(exchange, null);
        running.addLast(evictable);
        threads.execute(evictable);
    }

    @Override
    public void close() {
        threads.shutdownNow();
    }
}
