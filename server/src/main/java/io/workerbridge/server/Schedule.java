package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MICROSECONDS;

import io.workerbridge.api.EpochClock;
import java.util.PriorityQueue;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** Hands out tasks in order of their earliest instants and never before them, to any number of threads. */
final class Schedule<T> {
    /** A park overshoots by about this much, so the last of a wait is spent spinning. */
    private static final long SPIN_NS = MICROSECONDS.toNanos(120);

    private record Waiting<T>(long earliestNs, long arrival, T task) implements Comparable<Waiting<T>> {
        @Override
        public int compareTo(Waiting<T> other) {
            return earliestNs != other.earliestNs
                    ? Long.compare(earliestNs, other.earliestNs)
                    : Long.compare(arrival, other.arrival);
        }
    }

    private final PriorityQueue<Waiting<T>> queue = new PriorityQueue<>();

    /** Only the thread whose turn it is watches the clock. */
    private final ReentrantLock turn = new ReentrantLock();

    private long arrivals;
    private volatile @Nullable Thread watcher;
    private volatile long dueNs = Long.MAX_VALUE;
    private volatile boolean closed;

    /** Says false if the schedule has closed. */
    boolean add(long earliestNs, T task) {
        synchronized (this) {
            if (closed) {
                return false;
            }
            queue.add(new Waiting<>(earliestNs, arrivals++, task));
            if (earliestNs >= dueNs) {
                return true;
            }
            dueNs = earliestNs;
        }
        LockSupport.unpark(watcher);
        return true;
    }

    /** Waits for the next task that is due. Once closed, it gives those that are left at once, and then null. */
    @Nullable
    T take() {
        turn.lock();
        try {
            watcher = Thread.currentThread();
            for (long leftNs = leftNs(); leftNs > 0 && !closed; leftNs = leftNs()) {
                if (leftNs > SPIN_NS) {
                    // An interrupt that a task left behind would turn every park into a spin.
                    Thread.interrupted();
                    LockSupport.parkNanos(leftNs - SPIN_NS);
                } else {
                    Thread.onSpinWait();
                }
            }
            return poll();
        } finally {
            turn.unlock();
        }
    }

    boolean isClosed() {
        return closed;
    }

    synchronized void close() {
        closed = true;
        LockSupport.unpark(watcher);
    }

    private long leftNs() {
        return dueNs - EpochClock.nowNs();
    }

    private synchronized @Nullable T poll() {
        Waiting<T> first = queue.poll();
        Waiting<T> next = queue.peek();
        dueNs = next == null ? Long.MAX_VALUE : next.earliestNs();
        return first == null ? null : first.task();
    }
}
