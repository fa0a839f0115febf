package io.workerbridge.journal.space;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.catalog.Catalog;
import io.workerbridge.journal.catalog.Progress;
import io.workerbridge.journal.catalog.Segment;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.queue.OpenSegment;
import io.workerbridge.journal.queue.QueueMetadata;
import io.workerbridge.journal.queue.ResultQueue;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import java.util.function.BooleanSupplier;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** Makes the spare segment, and writes zeros ahead of the appender, on the space thread. */
final class Preallocator {
    private static final int PAGE = 4096;
    private static final long RATE_PERIOD_NS = MILLISECONDS.toNanos(50);

    private final JournalFiles files;
    private final ResultQueue queue;
    private final Catalog catalog;
    private final Progress progress;
    private final FreeSpace space;
    private final SyncMode sync;
    private final BooleanSupplier isAppenderWaiting;
    private boolean hasWarned;
    private long measuredNs = System.nanoTime();
    private long measuredBytes;
    private long bytesPerSecond;

    Preallocator(
            JournalFiles files,
            ResultQueue queue,
            Catalog catalog,
            Progress progress,
            FreeSpace space,
            SyncMode sync,
            BooleanSupplier isAppenderWaiting) {
        this.files = files;
        this.queue = queue;
        this.catalog = catalog;
        this.progress = progress;
        this.space = space;
        this.sync = sync;
        this.isAppenderWaiting = isAppenderWaiting;
    }

    /** Prepares what an append is waiting for, or with no bytes, what the budget says to keep ahead. */
    void prepare(Budget budget, long neededBytes) {
        measureRate();
        try {
            if (neededBytes > 0) {
                prepareFor(neededBytes, budget);
            } else {
                prepareAhead(budget);
            }
            space.onWrite(null);
        } catch (IOException e) {
            warnOnce(e);
            space.onWrite(JournalErrors.describe(e));
        }
    }

    private void prepareFor(long neededBytes, Budget budget) throws IOException {
        Segment live = catalog.live();
        Segment target = live != null && live.open().canHold(neededBytes) ? live : spare(budget);
        if (target == null || target.open().remaining() >= neededBytes) {
            return;
        }
        OpenSegment open = target.open();
        long length = open.position() + neededBytes;
        if (length - open.prepared() <= space.growthBytes()) {
            extend(open, Math.max(length, Math.min(roundUp(length + 1, budget.stepBytes()), open.capacity())));
        }
    }

    private void prepareAhead(Budget budget) throws IOException {
        // Whole steps only, or a slow trickle of entries would grow the file a page at a time.
        long step = budget.stepBytes();
        long ahead = budget.aheadBytes();
        Segment live = catalog.live();
        if (live != null) {
            OpenSegment open = live.open();
            long target = open.position() + ahead;
            extendAhead(open, target / step * step, step);
            ahead = Math.max(0, Math.min(ahead, target - open.capacity())) / step * step;
        }
        Segment spare;
        try {
            spare = spare(budget);
        } catch (IOException e) {
            if (ahead > 0 || !space.canGrow()) {
                throw e;
            }
            // The live segment will last a while, and descriptors may be back by then.
            warnOnce(e);
            return;
        }
        if (spare != null) {
            extendAhead(spare.open(), ahead, step);
        }
        hasWarned = false;
    }

    /** Gives way, after any step, to an appender that needs less than this and is waiting for it. */
    private void extendAhead(OpenSegment open, long wanted, long step) throws IOException {
        long length = Math.min(wanted, open.capacity());
        for (long reached = open.prepared() / step * step; reached < length; reached += step) {
            extend(open, Math.min(length, reached + step));
            if (isAppenderWaiting.getAsBoolean()) {
                return;
            }
        }
    }

    private void extend(OpenSegment open, long length) throws IOException {
        long end = roundUp(length, PAGE);
        if (end > open.prepared()) {
            open.prepare(Math.min(end, open.prepared() + space.growthBytes()), writeBytes());
        }
    }

    /**
     * The kernel caches each write as one page of that size. Large pages mean fewer faults for the appender and the
     * tailers, but each fsync writes the whole of a page. So they are for a journal that fills them between two syncs.
     */
    private int writeBytes() {
        if (sync == SyncMode.ALWAYS) {
            return 16 << 10;
        }
        if (bytesPerSecond < OpenSegment.HUGE_PAGE / 2) {
            return 64 << 10;
        }
        // Use huge pages only once retention is deleting, which begins two reserves from the limit. The kernel then
        // reuses the memory that was just freed; before that, allocating a huge page may take milliseconds.
        FreeSpace.Report report = space.report();
        boolean recycles = report.capacityBytes() - report.usedBytes()
                < 3 * report.budget().reserveBytes() + report.budget().segmentBytes();
        return recycles ? OpenSegment.HUGE_PAGE : 512 << 10;
    }

    private void measureRate() {
        long nowNs = System.nanoTime();
        long bytes = catalog.appendedBytes() - measuredBytes;
        if (nowNs - measuredNs >= RATE_PERIOD_NS || bytes >= OpenSegment.HUGE_PAGE) {
            bytesPerSecond = (long) (bytes * 1e9 / Math.max(1, nowNs - measuredNs));
            measuredBytes += bytes;
            measuredNs = nowNs;
        }
    }

    private @Nullable Segment spare(Budget budget) throws IOException {
        if (catalog.spare() == null
                && space.growthBytes() >= OpenSegment.INITIAL_BYTES + JournalFiles.SEGMENT_OVERHEAD_BYTES) {
            createSpare(budget);
        }
        return catalog.spare();
    }

    private void createSpare(Budget budget) throws IOException {
        SegmentFile file = files.cycle(progress.nextSegment());
        // Even after a failure Chronicle may have the file mapped, here or in another process, so no number is reused.
        progress.nextSegment(file.number() + 1);
        try {
            catalog.addSpare(file, createUnpublished(file, budget), sync != SyncMode.NEVER);
        } catch (FileAlreadyExistsException foreignFile) {
            throw foreignFile;
        } catch (IOException e) {
            CloseHelper.quietClose(() -> QueueMetadata.publishFirstCycle(files, catalog.firstCycle()));
            CloseHelper.quietClose(() -> files.delete(file));
            throw e;
        }
    }

    /** No roll can come meanwhile, since there is no spare to roll to. */
    private OpenSegment createUnpublished(SegmentFile file, Budget budget) throws IOException {
        Segment live = catalog.live();
        try {
            return queue.createSegment(file, budget.segmentBytes());
        } finally {
            if (live != null) {
                queue.publishLastCycle(live.file().number());
            }
        }
    }

    private void warnOnce(IOException failure) {
        if (!hasWarned) {
            JournalErrors.LOG.warn(
                    "cannot prepare space in {}: {}", files.directory(), JournalErrors.describe(failure));
        }
        hasWarned = true;
    }

    private static long roundUp(long bytes, long unit) {
        return (bytes + unit - 1) / unit * unit;
    }
}
