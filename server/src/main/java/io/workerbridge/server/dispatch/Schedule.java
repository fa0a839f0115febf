package io.workerbridge.server.dispatch;

import static java.util.concurrent.TimeUnit.MICROSECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import java.util.ArrayDeque;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/**
 * Hands out tasks to any number of threads, never before their earliest instants. Those that have one go in its order,
 * and those that may start at once in order of arrival. Between the two kinds, whichever was ready first goes first.
 */
public final class Schedule<T> {
    /** A park overshoots by about this much, so the last of a wait is spent spinning. */
    private static final long SPIN_NS = MICROSECONDS.toNanos(120);

    private record Waiting<T>(long earliestNs, long arrival, long arrivedNs, T task) implements Comparable<Waiting<T>> {
        @Override
        public int compareTo(Waiting<T> other) {
            return earliestNs != other.earliestNs
                    ? Long.compare(earliestNs, other.earliestNs)
                    : Long.compare(arrival, other.arrival);
        }
    }

    private final Queue<Waiting<T>> immediate = new ArrayDeque<>();
    private final Queue<Waiting<T>> timed = new PriorityQueue<>();

    /** Only the thread whose turn it is watches the clock. */
    private final ReentrantLock turn = new ReentrantLock();

    private long arrivals;
    private volatile @Nullable Thread watcher;
    private volatile long dueNs = Long.MAX_VALUE;
    private volatile boolean closed;

    /** Says false if the schedule has closed. */
    public boolean add(long earliestNs, T task) {
        synchronized (this) {
            if (closed) {
                return false;
            }
            // The time of arrival matters only beside a timed task that came before.
            long arrivedNs = timed.isEmpty() ? 0 : EpochClock.nowNs();
            (earliestNs == Action.AT_ONCE ? immediate : timed)
                    .add(new Waiting<>(earliestNs, arrivals++, arrivedNs, task));
            if (earliestNs >= dueNs) {
                return true;
            }
            dueNs = earliestNs;
        }
        LockSupport.unpark(watcher);
        return true;
    }

    /** Waits for the next task that is due. Once closed, it gives those that are left at once, and then null. */
    public @Nullable T take() {
        turn.lock();
        try {
            watcher = Thread.currentThread();
            T task = leftNs() <= 0 ? pollDue() : null;
            while (task == null && !closed) {
                long leftNs = leftNs();
                if (leftNs > SPIN_NS) {
                    // An interrupt that a task left behind would turn every park into a spin.
                    Thread.interrupted();
                    LockSupport.parkNanos(leftNs - SPIN_NS);
                } else {
                    Thread.onSpinWait();
                }
                task = leftNs() <= 0 ? pollDue() : null;
            }
            return task != null ? task : poll();
        } finally {
            turn.unlock();
        }
    }

    /** The next task if it is due now, without waiting. */
    public synchronized @Nullable T pollDue() {
        return leftNs() <= 0 ? poll() : null;
    }

    public boolean isClosed() {
        return closed;
    }

    public synchronized void close() {
        closed = true;
        LockSupport.unpark(watcher);
    }

    private long leftNs() {
        long due = dueNs;
        return due == Action.AT_ONCE ? 0 : due - EpochClock.nowNs();
    }

    private synchronized @Nullable T poll() {
        Waiting<T> first = (isTimedFirst() ? timed : immediate).poll();
        Waiting<T> next = immediate.isEmpty() ? timed.peek() : immediate.peek();
        dueNs = next == null ? Long.MAX_VALUE : next.earliestNs();
        return first == null ? null : first.task();
    }

    private boolean isTimedFirst() {
        Waiting<T> atOnce = immediate.peek();
        Waiting<T> soonest = timed.peek();
        return atOnce == null
                || (soonest != null && soonest.arrival < atOnce.arrival && soonest.earliestNs <= atOnce.arrivedNs);
    }
}
