package io.workerbridge.tools.worker.process;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.EpochClock;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import io.workerbridge.support.Uninterruptibly;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.Condition;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Keeps a number of children running, each from a thread of its own, and hands out those that are free. */
final class ChildPool implements AutoCloseable {
    private static final Log LOG = Log.of(ChildPool.class);
    private static final long FIRST_BACKOFF_MS = 100;
    private static final long LONGEST_BACKOFF_MS = 10_000;
    private static final long QUICK_START_NS = SECONDS.toNanos(3);
    private static final long WAITING_LOG_INTERVAL_S = 10;

    private final ChildSettings settings;
    private final List<Thread> supervisors = new ArrayList<>();
    private final CountDownLatch stopping = new CountDownLatch(1);
    private final Set<ProcessGroup> starting = ConcurrentHashMap.newKeySet();
    private final Set<Child> running = ConcurrentHashMap.newKeySet();

    /** Fair, so that an action whose child has died gets the next one that is free. */
    private final ReentrantLock lock = new ReentrantLock(true);

    private final Condition changed = lock.newCondition();
    private final Queue<Child> free = new ArrayDeque<>();
    private int waiters;
    private volatile int batchLimit = 1;
    private volatile String lastEnd = "";
    private volatile boolean hasStartFailed;
    private volatile long lastExitNs = System.nanoTime();
    private final AtomicLong restarts = new AtomicLong();

    private ChildPool(ChildSettings settings) {
        this.settings = settings;
    }

    /** Returns once every child is ready, or throws what the first that could not start has said. */
    static ChildPool start(ChildSettings settings, int count) throws IOException {
        ChildPool pool = new ChildPool(settings);
        CompletableFuture<Boolean> ready = new CompletableFuture<>();
        AtomicInteger unready = new AtomicInteger(count);
        for (int number = 0; number < count; number++) {
            int own = number;
            pool.supervisors.add(Daemons.start("child-" + own, () -> pool.supervise(own, unready, ready)));
        }
        try {
            do {
                LOG.info("waiting for {} of {} child processes to be ready", unready.get(), count);
            } while (!ready.copy()
                    .completeOnTimeout(false, WAITING_LOG_INTERVAL_S, SECONDS)
                    .join());
        } catch (CompletionException e) {
            pool.close();
            throw new IOException(requireNonNull(e.getCause()).getMessage(), e);
        }
        return pool;
    }

    /** The most inputs that the child which started last takes at once. */
    int batchLimit() {
        return batchLimit;
    }

    /** Why no child can run, or nothing if one can. */
    Optional<String> trouble() {
        return running.stream().anyMatch(Child::isUsable)
                ? Optional.empty()
                : Optional.of("no child process can run" + lastEnd);
    }

    /** The same, unless children are merely being replaced, and have not taken long over it. */
    Optional<String> outage() {
        boolean isStuck = hasStartFailed || (running.isEmpty() && System.nanoTime() - lastExitNs > QUICK_START_NS);
        return isStuck ? trouble() : Optional.empty();
    }

    /** How many children have ended other than by being spent, or have failed to start. */
    long restarts() {
        return restarts.get();
    }

    /**
     * Waits for a free child. Returns null if there is none by a deadline, when the pool is stopping, or if the caller
     * gives up, which is looked at after each {@link #wakeWaiters}.
     */
    @Nullable
    Child acquire(long latestNs, BooleanSupplier givesUp) {
        lock.lock();
        try {
            // Whoever has waited goes first, or busy threads would keep the children to themselves.
            for (boolean isTurn = waiters == 0; ; isTurn = true) {
                free.removeIf(child -> !child.isUsable());
                if ((isTurn && !free.isEmpty())
                        || isStopping()
                        || EpochClock.nowNs() > latestNs
                        || givesUp.getAsBoolean()) {
                    return takeFree();
                }
                waiters++;
                Uninterruptibly.await(() -> changed.await(latestNs - EpochClock.nowNs(), NANOSECONDS));
                waiters--;
            }
        } finally {
            lock.unlock();
        }
    }

    void release(Child child) {
        lock.lock();
        try {
            if (child.isUsable()) {
                free.add(child);
                changed.signal();
            }
        } finally {
            lock.unlock();
        }
    }

    /** Starts no more children, and ends every wait in {@link #acquire}. Those that are running go on. */
    void stop() {
        stopping.countDown();
        starting.forEach(ProcessGroup::kill);
        wakeWaiters();
    }

    void wakeWaiters() {
        lock.lock();
        try {
            changed.signalAll();
        } finally {
            lock.unlock();
        }
    }

    /** Ends every child, and waits for that. */
    @Override
    public void close() {
        stop();
        running.forEach(Child::retire);
        supervisors.forEach(thread -> Uninterruptibly.await(thread::join));
    }

    private void forget(Child ended) {
        lock.lock();
        try {
            free.remove(ended);
        } finally {
            lock.unlock();
        }
    }

    private @Nullable Child takeFree() {
        Child child = free.poll();
        if (!free.isEmpty()) {
            changed.signal();
        }
        return child;
    }

    private void supervise(int number, AtomicInteger unready, CompletableFuture<Boolean> ready) {
        long backoffMs = 0;
        for (boolean isFirst = true; !isStopping(); isFirst = false) {
            boolean startsAtOnce = false;
            try {
                Child child = startChild(number);
                if (isFirst && unready.decrementAndGet() == 0) {
                    ready.complete(true);
                }
                hasStartFailed = false;
                startsAtOnce = awaitEnd(child, number);
            } catch (IOException | RuntimeException | Error e) {
                if (isFirst) {
                    ready.completeExceptionally(e);
                    return;
                }
                onEnd(Text.reason(e));
                hasStartFailed = true;
            }
            backoffMs = startsAtOnce ? 0 : Math.min(Math.max(FIRST_BACKOFF_MS, 2 * backoffMs), LONGEST_BACKOFF_MS);
            long pauseMs = backoffMs;
            Uninterruptibly.await(() -> stopping.await(pauseMs, MILLISECONDS));
        }
    }

    private Child startChild(int number) throws IOException {
        List<ProcessGroup> own = new ArrayList<>();
        try {
            Child child = Child.start(settings, number, process -> {
                own.add(process);
                starting.add(process);
                if (isStopping()) {
                    process.kill();
                }
            });
            batchLimit = child.batchLimit();
            running.add(child);
            if (isStopping()) {
                child.retire();
            }
            LOG.info("child {} is ready, as process {}", number, child.pid());
            release(child);
            return child;
        } finally {
            own.forEach(starting::remove);
        }
    }

    /** Waits until the child has ended, and returns whether the next may start without a backoff. */
    private boolean awaitEnd(Child child, int number) {
        String how = child.awaitEnd(this::isStopping);
        lastExitNs = System.nanoTime();
        running.remove(child);
        forget(child);
        if (!child.isSpent()) {
            onEnd("child " + number + " " + how);
        }
        return child.hasHadRequest();
    }

    private void onEnd(String description) {
        lastEnd = "; " + description;
        restarts.incrementAndGet();
        if (!isStopping()) {
            LOG.warn("{}; starting it again", description);
        }
    }

    boolean isStopping() {
        return stopping.getCount() == 0;
    }
}
