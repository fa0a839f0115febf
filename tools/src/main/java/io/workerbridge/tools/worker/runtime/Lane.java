package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MICROSECONDS;

import io.workerbridge.api.EpochClock;
import java.util.Comparator;
import java.util.PriorityQueue;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/** Runs tasks one at a time, in order of their earliest instants and never before them, on a thread of its own. */
public final class Lane {
    /** A park overshoots by about this much, so the last of a wait is spent spinning. */
    private static final long SPIN_NS = MICROSECONDS.toNanos(120);

    /** Work that gets exactly one of these calls. */
    interface Task {
        void run(long nowNs);

        void cancel();
    }

    private record Waiting(long earliestNs, long arrival, Task task) {}

    private final PriorityQueue<Waiting> queue =
            new PriorityQueue<>(Comparator.comparingLong(Waiting::earliestNs).thenComparingLong(Waiting::arrival));
    private final Thread thread;
    private long arrivals;
    private volatile long dueNs = Long.MAX_VALUE;
    private volatile boolean closed;

    Lane(String name) {
        thread = new Thread(this::run, "workerbridge-" + name);
        thread.setDaemon(true);
        thread.start();
    }

    public static void waitUntil(long instantNs) {
        for (long leftNs = instantNs - EpochClock.nowNs(); leftNs > 0; leftNs = instantNs - EpochClock.nowNs()) {
            pause(leftNs);
        }
    }

    void submit(long earliestNs, Task task) {
        synchronized (this) {
            queue.add(new Waiting(earliestNs, arrivals++, task));
            if (earliestNs >= dueNs) {
                return;
            }
            dueNs = earliestNs;
        }
        LockSupport.unpark(thread);
    }

    /** Lets the running task finish, and cancels the rest. */
    void stop() {
        closed = true;
        LockSupport.unpark(thread);
    }

    void awaitStop() throws InterruptedException {
        thread.join();
    }

    private void run() {
        while (!closed) {
            long leftNs = dueNs - EpochClock.nowNs();
            if (leftNs > 0) {
                pause(leftNs);
            } else {
                requireNonNull(take()).run(EpochClock.nowNs());
            }
        }
        for (Task task = take(); task != null; task = take()) {
            task.cancel();
        }
    }

    private synchronized @Nullable Task take() {
        Waiting first = queue.poll();
        Waiting next = queue.peek();
        dueNs = next == null ? Long.MAX_VALUE : next.earliestNs();
        return first == null ? null : first.task();
    }

    private static void pause(long leftNs) {
        if (leftNs > SPIN_NS) {
            LockSupport.parkNanos(leftNs - SPIN_NS);
        } else {
            Thread.onSpinWait();
        }
    }
}
