package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Hands out tasks to any number of threads, never before their earliest instants. Those that have one go in its order,
 * and those that may start at once in order of arrival. Between the two kinds, whichever was ready first goes first.
 */
final class Schedule<T> {
    /** A park overshoots by about this much, so the last of a wait is spent spinning. */
    private static final long SPIN_NS = MICROSECONDS.toNanos(120);

    /** How long a thread that has just had work parks for, so that it soon finds a task whose wake-up is late. */
    private static final long FIRST_PARK_NS = MILLISECONDS.toNanos(1);

    private record Waiting<T>(long earliestNs, long latestNs, long arrival, long arrivedNs, T task)
            implements Comparable<Waiting<T>> {
        @Override
        public int compareTo(Waiting<T> other) {
            return earliestNs != other.earliestNs
                    ? Long.compare(earliestNs, other.earliestNs)
                    : Long.compare(arrival, other.arrival);
        }
    }

    private final Deque<Waiting<T>> immediate = new ArrayDeque<>();
    private final Queue<Waiting<T>> timed = new PriorityQueue<>();

    /** Held by the one thread that waits for the next task. The others wait for this lock. */
    private final ReentrantLock turn = new ReentrantLock();

    private long arrivals;
    private volatile @Nullable Thread watcher;
    private volatile long dueNs = Long.MAX_VALUE;
    /** No waiting task has an earlier deadline. */
    private long soonestLatestNs = Action.NO_DEADLINE;

    private volatile boolean needsWake;
    private volatile boolean isAsleep;
    private volatile boolean closed;

    /** Returns false if the schedule has closed. A waiting thread may not see the task until {@link #wake}. */
    synchronized boolean add(long earliestNs, long latestNs, T task) {
        if (closed) {
            return false;
        }
        // The arrival time is only compared with timed tasks, so skip the clock if there are none.
        long arrivedNs = timed.isEmpty() ? 0 : EpochClock.nowNs();
        (earliestNs == Action.AT_ONCE ? immediate : timed)
                .add(new Waiting<>(earliestNs, latestNs, arrivals++, arrivedNs, task));
        if (latestNs < soonestLatestNs) {
            soonestLatestNs = latestNs;
            notifyAll();
        }
        if (earliestNs < dueNs) {
            dueNs = earliestNs;
            needsWake = true;
        }
        return true;
    }

    /** Whether a task that was just added would wait for long without {@link #wake}. */
    boolean isAsleep() {
        return isAsleep;
    }

    /** Wakes a thread if a task that was added needs one. */
    void wake() {
        if (needsWake) {
            needsWake = false;
            LockSupport.unpark(watcher);
        }
    }

    /** Waits for the next task that is due. Once closed, it gives those that are left at once, and then null. */
    @Nullable
    T take() {
        turn.lock();
        try {
            watcher = Thread.currentThread();
            T task = leftNs() <= 0 ? pollDue() : null;
            while (task == null && !closed) {
                long leftNs = leftNs();
                if (leftNs > SPIN_NS) {
                    // An interrupt that a task left behind would turn every park into a spin.
                    Thread.interrupted();
                    LockSupport.parkNanos(isAsleep ? leftNs - SPIN_NS : Math.min(leftNs - SPIN_NS, FIRST_PARK_NS));
                    isAsleep = leftNs() > 0;
                } else {
                    Thread.onSpinWait();
                }
                task = leftNs() <= 0 ? pollDue() : null;
            }
            return task != null ? task : poll();
        } finally {
            isAsleep = false;
            turn.unlock();
        }
    }

    /** The next task if it is due now, without waiting. */
    synchronized @Nullable T pollDue() {
        return leftNs() <= 0 ? poll() : null;
    }

    /** Waits until the deadlines of some waiting tasks have passed, and takes those out. Once closed, it gives none. */
    synchronized List<T> takeExpired() {
        List<T> expired = new ArrayList<>();
        while (expired.isEmpty() && !closed) {
            // A search holds the lock for a time that grows with the queue, and so the pause between searches does too.
            long searchAtNs = EpochClock.nowNs() + MICROSECONDS.toNanos(1000 + immediate.size() + timed.size());
            awaitDeadline(searchAtNs);
            long nowNs = EpochClock.nowNs();
            soonestLatestNs = Action.NO_DEADLINE;
            immediate.removeIf(waiting -> collectIfExpired(waiting, nowNs, expired));
            timed.removeIf(waiting -> collectIfExpired(waiting, nowNs, expired));
            updateDue();
        }
        return expired;
    }

    /** Takes out waiting tasks that meet a condition, up to a limit. It starts with the newest, as cancels do. */
    synchronized List<T> withdraw(Predicate<T> condition, int limit) {
        List<T> found = new ArrayList<>();
        for (Iterator<Waiting<T>> each : List.of(immediate.descendingIterator(), timed.iterator())) {
            while (each.hasNext() && found.size() < limit) {
                T task = each.next().task;
                if (condition.test(task)) {
                    each.remove();
                    found.add(task);
                }
            }
        }
        updateDue();
        return found;
    }

    boolean isClosed() {
        return closed;
    }

    synchronized void close() {
        closed = true;
        notifyAll();
        LockSupport.unpark(watcher);
    }

    private long leftNs() {
        long due = dueNs;
        return due == Action.AT_ONCE ? 0 : due - EpochClock.nowNs();
    }

    private synchronized @Nullable T poll() {
        Waiting<T> first = (isTimedFirst() ? timed : immediate).poll();
        updateDue();
        return first == null ? null : first.task();
    }

    private void updateDue() {
        Waiting<T> next = immediate.isEmpty() ? timed.peek() : immediate.peek();
        dueNs = next == null ? Long.MAX_VALUE : next.earliestNs();
    }

    private synchronized void awaitDeadline(long notBeforeNs) {
        for (long nowNs = EpochClock.nowNs();
                !closed && nowNs <= Math.max(soonestLatestNs, notBeforeNs);
                nowNs = EpochClock.nowNs()) {
            try {
                wait(1 + NANOSECONDS.toMillis(Math.max(soonestLatestNs, notBeforeNs) - nowNs));
            } catch (InterruptedException e) {
                // Only closing ends the wait.
            }
        }
    }

    private boolean collectIfExpired(Waiting<T> waiting, long nowNs, List<T> expired) {
        if (waiting.latestNs < nowNs) {
            return expired.add(waiting.task);
        }
        soonestLatestNs = Math.min(soonestLatestNs, waiting.latestNs);
        return false;
    }

    private boolean isTimedFirst() {
        Waiting<T> atOnce = immediate.peek();
        Waiting<T> soonest = timed.peek();
        return atOnce == null
                || (soonest != null && soonest.arrival < atOnce.arrival && soonest.earliestNs <= atOnce.arrivedNs);
    }
}
