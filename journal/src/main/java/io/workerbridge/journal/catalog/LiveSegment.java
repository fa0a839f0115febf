package io.workerbridge.journal.catalog;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.format.TimeMark;
import io.workerbridge.journal.queue.BatchException;
import io.workerbridge.journal.queue.OpenSegment;
import io.workerbridge.journal.queue.QueueAppender;
import java.io.IOException;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/**
 * The end of the journal. Under one lock it numbers entries, appends them, commits them and rolls to the spare segment.
 * It only fills prepared space, and never waits for the disk.
 */
public final class LiveSegment {
    /** What {@link #tryAppend} gives when there is not enough prepared space. */
    public static final long NOT_PREPARED = -1;

    /** How long entries may go to a file without a check that it is still there. */
    private static final long CHECK_INTERVAL_NS = MILLISECONDS.toNanos(10);

    private final ReentrantLock lock = new ReentrantLock();
    private final QueueAppender appender;
    private final Catalog catalog;
    private final Progress progress;
    private final FileMonitor monitor;
    private final WallClock clock;
    private final long marksFrom;
    private long latestNs;
    private long checkedNs = System.nanoTime() - CHECK_INTERVAL_NS;
    private boolean isClosed;

    /** @param mark covers the entries of earlier runs */
    public LiveSegment(
            QueueAppender appender,
            Catalog catalog,
            Progress progress,
            FileMonitor monitor,
            WallClock clock,
            TimeMark mark) {
        this.appender = appender;
        this.catalog = catalog;
        this.progress = progress;
        this.monitor = monitor;
        this.clock = clock;
        marksFrom = mark.fromSequence();
        latestNs = mark.latestNs();
    }

    /**
     * Appends a batch and returns its last sequence, or appends nothing and returns {@link #NOT_PREPARED}.
     *
     * @param bytes the most that its entries take
     * @param mayRollEarly whether to use the spare segment even though the live one is not full
     */
    public long tryAppend(Batch batch, long bytes, boolean mayRollEarly, boolean commits) {
        lock.lock();
        try {
            checkOpen();
            if (batch.size() == 0) {
                return progress.last();
            }
            Segment target = segmentFor(OpenSegment.spaceFor(bytes), mayRollEarly);
            if (target == null) {
                return NOT_PREPARED;
            }
            catalog.onAppended(bytes);
            return append(target, batch, commits);
        } finally {
            lock.unlock();
        }
    }

    /**
     * Commits what is uncommitted, and returns whether it did. It does not wait for another thread that is appending.
     */
    public boolean tryCommit() {
        if (progress.committed() == progress.last() || !lock.tryLock()) {
            return false;
        }
        try {
            if (progress.failure() != null) {
                return false;
            }
            commit();
            return true;
        } catch (RuntimeException | Error e) {
            throw fail(catalog.live(), e);
        } finally {
            lock.unlock();
        }
    }

    /** Ends the live segment, if there is one, so that it can be closed. The next append begins another. */
    public void seal() {
        lock.lock();
        try {
            commit();
            appender.endSegment();
            catalog.seal(progress.last());
        } finally {
            lock.unlock();
        }
    }

    /** Refuses further appends. */
    public void close() {
        lock.lock();
        try {
            isClosed = true;
        } finally {
            lock.unlock();
        }
    }

    private @Nullable Segment segmentFor(long space, boolean mayRollEarly) {
        Segment live = catalog.live();
        boolean fits = live != null && live.open().canHold(space);
        if (live != null && fits && live.open().remaining() >= space) {
            return live;
        }
        Segment spare = catalog.spare();
        return (!fits || mayRollEarly) && spare != null && spare.open().remaining() >= space ? spare : null;
    }

    private long append(Segment target, Batch batch, boolean commits) {
        long nanoTime = batch.nanoTime();
        boolean rolls = !target.equals(catalog.live());
        if (rolls || Math.abs(nanoTime - checkedNs) >= CHECK_INTERVAL_NS) {
            checkedNs = nanoTime;
            check(target);
        }
        try {
            if (rolls) {
                // Chronicle is done with the old segment before the catalog lets it be closed.
                appender.rollTo(target.open(), new TimeMark(marksFrom, latestNs));
                catalog.roll(progress.last());
            }
            return write(batch, clock.at(nanoTime), commits);
        } catch (BatchException e) {
            throw e.reason();
        } catch (RuntimeException | Error e) {
            throw fail(target, e);
        }
    }

    private long write(Batch batch, long nowNs, boolean commits) {
        latestNs = Math.max(latestNs, nowNs);
        long sequence = progress.last();
        try {
            for (int i = 0; i < batch.size(); i++) {
                appender.append(++sequence, nowNs, batch, i);
                progress.last(sequence);
            }
        } catch (BatchException e) {
            commit();
            throw e;
        }
        if (commits) {
            commit();
        }
        return sequence;
    }

    private void commit() {
        appender.commit();
        progress.committed(progress.last());
    }

    /** A mapping faults when its file is truncated. Check the file first, since that gives a clearer error. */
    private JournalException fail(@Nullable Segment segment, Throwable cause) {
        if (segment != null) {
            check(segment);
        }
        return progress.fail(
                cause instanceof JournalException explained
                        ? explained
                        : JournalErrors.failure("cannot append sequence " + (progress.committed() + 1), cause));
    }

    private void check(Segment segment) {
        try {
            monitor.check(segment.open());
            monitor.checkQueue();
        } catch (IOException e) {
            // The space thread checks too, and stops the journal if this lasts.
        }
    }

    private void checkOpen() {
        JournalException failure = progress.failure();
        if (failure != null) {
            throw JournalErrors.failure("the journal has failed", failure);
        }
        if (isClosed) {
            throw new IllegalStateException("the journal is closed");
        }
    }
}
