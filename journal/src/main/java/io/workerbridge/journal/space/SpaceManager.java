package io.workerbridge.journal.space;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.catalog.Catalog;
import io.workerbridge.journal.catalog.FileMonitor;
import io.workerbridge.journal.catalog.LiveSegment;
import io.workerbridge.journal.catalog.Progress;
import io.workerbridge.journal.catalog.Segment;
import io.workerbridge.journal.catalog.WallClock;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.RetryTimer;
import io.workerbridge.journal.queue.ResultQueue;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Uninterruptibly;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.agrona.CloseHelper;

/**
 * The thread that looks after the journal's files, in rounds: it checks them, applies retention, prepares space and
 * reports what is left. An appender waits for it only when it has used up what was prepared.
 */
public final class SpaceManager implements AutoCloseable {
    private static final long TICK_MS = 100;

    private final JournalFiles files;
    private final Catalog catalog;
    private final Progress progress;
    private final FileMonitor monitor;
    private final FreeSpace space;
    private final Retention retention;
    private final Preallocator preallocator;
    private final RetryTimer retries;
    private final AtomicBoolean isRoundScheduled = new AtomicBoolean();
    private final AtomicBoolean isRoundWanted = new AtomicBoolean();
    private volatile boolean isStarted;
    private final AtomicInteger waiters = new AtomicInteger();
    private final ScheduledExecutorService thread = Executors.newSingleThreadScheduledExecutor(Daemons.named("space"));

    public SpaceManager(
            JournalConfig config,
            JournalFiles files,
            ResultQueue queue,
            Catalog catalog,
            LiveSegment live,
            Progress progress,
            FileMonitor monitor)
            throws IOException {
        this.files = files;
        this.catalog = catalog;
        this.progress = progress;
        this.monitor = monitor;
        space = new FreeSpace(files, catalog, config.maxBytes());
        retention = new Retention(config, files, queue, catalog, live, progress, space);
        preallocator = new Preallocator(files, queue, catalog, progress, space, config.sync(), () -> waiters.get() > 0);
        retries = new RetryTimer("check the files in " + files.directory());
    }

    /**
     * Runs the first round, and from then on runs others unasked. The thread also keeps a clock in step with the wall
     * clock.
     */
    @SuppressWarnings("FutureReturnValueIgnored") // A failed round is reported through the journal's failure.
    public void start(WallClock clock) {
        Runnable tick = () -> {
            clock.follow();
            check();
            runRound(0);
        };
        CompletableFuture.runAsync(tick, thread).join();
        isStarted = true;
        thread.scheduleWithFixedDelay(tick, TICK_MS, TICK_MS, MILLISECONDS);
    }

    public FreeSpace.Report report() {
        return space.report();
    }

    /**
     * Asks for a round when the I/O thread is next idle, or at once if it has not been idle since the last request.
     * With few cores, starting now would delay the result that is being sent.
     */
    public void requestRound() {
        if (isRoundWanted.getAndSet(true)) {
            scheduleRound();
        }
    }

    public void onIdle() {
        if (isRoundWanted.get() && isRoundWanted.getAndSet(false)) {
            scheduleRound();
        }
    }

    /** Waits for a round, through any interrupt. The caller must not hold the append lock. */
    public void awaitRound(long neededBytes) {
        waiters.incrementAndGet();
        try {
            CompletableFuture.runAsync(() -> runRound(neededBytes), thread).join();
        } finally {
            waiters.decrementAndGet();
        }
    }

    /** Waits for a check of the files, unless the journal has closed. */
    public void awaitCheck() {
        try {
            CompletableFuture.runAsync(this::check, thread).join();
        } catch (RejectedExecutionException e) {
            // Closing made the last check.
        }
    }

    /** Ends and closes every segment. Appends and tailers have ended. */
    @Override
    public void close() {
        thread.shutdown();
        Uninterruptibly.await(() -> thread.awaitTermination(1, TimeUnit.DAYS));
        check();
        try {
            Segment spare = catalog.spare();
            if (!monitor.hasLostFiles()) {
                retention.sealLive();
                // Chronicle's metadata names the spare as the last cycle, so it is left for the next start to delete.
                CloseHelper.quietClose(spare == null ? null : spare.open()::trim);
            }
        } finally {
            catalog.openSegments().forEach(segment -> segment.open().close());
        }
    }

    private void scheduleRound() {
        try {
            if (isStarted && isRoundScheduled.compareAndSet(false, true)) {
                thread.execute(() -> runRound(0));
            }
        } catch (RejectedExecutionException e) {
            // The journal has closed, and needs no more space.
        }
    }

    private void check() {
        try {
            try {
                monitor.checkAll();
                retries.onSuccess();
            } catch (IOException e) {
                retries.onFailure(e);
            }
        } catch (IOException | RuntimeException | Error e) {
            progress.fail(JournalErrors.failure("cannot check the files in " + files.directory(), e));
        }
    }

    private void runRound(long neededBytes) {
        isRoundScheduled.set(false);
        try {
            long acknowledged = progress.acknowledged();
            Budget budget = space.budget();
            if (!budget.equals(space.report().budget())) {
                // A directory that has been moved away looks like a full disk.
                check();
            }
            if (progress.failure() == null) {
                retention.reclaim(budget, neededBytes);
                preallocator.prepare(budget, neededBytes);
                space.publish(budget, acknowledged);
            }
        } catch (IOException | RuntimeException | Error e) {
            // A mapping faults when its file is truncated. Check the files first, since that gives a clearer error.
            check();
            progress.fail(JournalErrors.failure("cannot manage the space in " + files.directory(), e));
        }
    }
}
