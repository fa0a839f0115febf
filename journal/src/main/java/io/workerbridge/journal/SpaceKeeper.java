package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.support.Daemons;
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
 * The thread that looks after the journal's files, in rounds: it checks them, makes room, prepares space and reports
 * what is left. The appender waits for it only when it has outrun it.
 */
final class SpaceKeeper implements AutoCloseable {
    private static final long TICK_MS = 100;

    private final JournalFiles files;
    private final Segments segments;
    private final Progress progress;
    private final Guard guard;
    private final WallClock clock;
    private final Room room;
    private final Retention retention;
    private final Preparer preparer;
    private final Patience patience;
    private final AtomicBoolean nudged = new AtomicBoolean();
    private final AtomicBoolean awaitsLull = new AtomicBoolean();
    private final AtomicInteger waiters = new AtomicInteger();
    private final ScheduledExecutorService thread = Executors.newSingleThreadScheduledExecutor(Daemons.named("space"));

    SpaceKeeper(
            JournalConfig config,
            JournalFiles files,
            long nextSegment,
            Segments segments,
            Progress progress,
            Guard guard,
            WallClock clock)
            throws IOException {
        this.files = files;
        this.segments = segments;
        this.progress = progress;
        this.guard = guard;
        this.clock = clock;
        room = new Room(files, segments, config.maxBytes());
        retention = new Retention(config, files, segments, progress, room);
        preparer = new Preparer(files, segments, room, config.sync(), nextSegment, () -> waiters.get() > 0);
        patience = new Patience("check the files in " + files.directory());
    }

    @SuppressWarnings("FutureReturnValueIgnored") // A failed round is reported through the journal's failure.
    void start() {
        CompletableFuture.runAsync(this::tick, thread).join();
        thread.scheduleWithFixedDelay(this::tick, TICK_MS, TICK_MS, MILLISECONDS);
    }

    Room.Report report() {
        return room.report();
    }

    /**
     * Asks for a round at the next lull, or at once if there has been none for a whole step. Where cores are few, a
     * round that began now would hold up the very result that asked for it.
     */
    void onStepUsed() {
        if (awaitsLull.getAndSet(true)) {
            nudge();
        }
    }

    void onLull() {
        if (awaitsLull.get() && awaitsLull.getAndSet(false)) {
            nudge();
        }
    }

    /** Waits for a round, through any interrupt. The caller must not hold the append lock. */
    void tendNow(long neededBytes) {
        waiters.incrementAndGet();
        try {
            CompletableFuture.runAsync(() -> tend(neededBytes), thread).join();
        } finally {
            waiters.decrementAndGet();
        }
    }

    /** Waits for a look at the files, unless the journal has closed. */
    void checkNow() {
        try {
            CompletableFuture.runAsync(this::check, thread).join();
        } catch (RejectedExecutionException e) {
            // Closing took the last look.
        }
    }

    /** Closes every segment. Appends and tailers have ended. */
    @Override
    public void close() {
        thread.shutdown();
        Uninterruptibly.await(() -> thread.awaitTermination(1, TimeUnit.DAYS));
        check();
        if (!guard.hasLostFiles()) {
            retention.sealLive();
            // The next start removes a spare that is left.
            CloseHelper.quietClose(preparer::discardSpare);
        }
        segments.withWriters().forEach(segment -> segment.openWriter().close());
    }

    private void nudge() {
        if (nudged.compareAndSet(false, true)) {
            thread.execute(() -> tend(0));
        }
    }

    private void tick() {
        clock.follow();
        check();
        tend(0);
    }

    private void check() {
        try {
            try {
                guard.checkAll();
                patience.onSuccess();
            } catch (IOException e) {
                patience.onFailure(e);
            }
        } catch (IOException | RuntimeException | Error e) {
            progress.fail(new JournalException("cannot check the files in " + files.directory(), e));
        }
    }

    private void tend(long neededBytes) {
        nudged.set(false);
        try {
            long acknowledged = progress.acknowledged();
            Budget budget = room.budget();
            if (!budget.equals(room.report().budget())) {
                // A directory that has been moved away looks like a full disk.
                check();
            }
            if (progress.failure() == null) {
                retention.reclaim(budget, neededBytes);
                preparer.prepare(budget, neededBytes);
                room.publish(budget, acknowledged);
            }
        } catch (IOException | RuntimeException | Error e) {
            progress.fail(new JournalException("cannot manage the space in " + files.directory(), e));
        }
    }
}
