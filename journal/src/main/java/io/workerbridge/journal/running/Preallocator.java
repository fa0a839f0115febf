package io.workerbridge.journal.running;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.QueueMetadata;
import io.workerbridge.journal.directory.SegmentFile;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import org.agrona.CloseHelper;

/** Makes the spare segment, and writes zeros ahead of the appender, for the housekeeper. */
final class Preallocator {
    private static final long RATE_PERIOD_NS = MILLISECONDS.toNanos(50);

    private final JournalFiles files;
    private final ResultQueue queue;
    private final Segments segments;
    private final Progress progress;
    private final SyncMode sync;
    private long measuredNs;
    private long measuredAppended;
    private long measuredMapped;
    private long mappedPerSecond;
    private boolean areBodiesMostlyLarge;

    Preallocator(Context context) {
        files = context.files();
        queue = context.queue();
        segments = context.segments();
        progress = context.progress();
        sync = context.config().sync();
        measuredNs = context.nanoClock().getAsLong();
    }

    /** Prepares what the appender is waiting for, if the journal may grow by that much. */
    void prepareFor(long spaceBytes, SpaceReport space) throws IOException {
        long growth = space.growthBytes() - (segments.targetFor(spaceBytes) == null ? makeSpare(space) : 0);
        Segment target = segments.targetFor(spaceBytes);
        if (target != null && spaceBytes - target.open().remaining() <= growth) {
            target.open().prepare(target.open().position() + spaceBytes);
        }
    }

    /** Takes one step towards what the budget says to keep ahead, and returns whether there was one to take. */
    boolean prepareAhead(SpaceReport space, long nowNs) throws IOException {
        measureRate(nowNs);
        Segment target = segments.targetFor(0);
        OpenSegment open = target == null ? null : target.open();
        long ahead = open == null ? 0 : open.position() + space.budget().aheadBytes();
        try {
            if (makeSpare(space) > 0) {
                return true;
            }
        } catch (IOException e) {
            // If the live segment will last a while, descriptors may be back by then.
            if (open == null || ahead > open.capacity) {
                throw e;
            }
        }
        if (open == null || areBodiesMostlyLarge) {
            return false;
        }
        // Whole steps only, or a slow trickle of entries would grow the file a page at a time.
        long step = space.budget().stepBytes();
        long end = (open.prepared() / step + 1) * step;
        open.zerosPerWrite = zerosPerWrite(space);
        return end <= Math.min(ahead, open.capacity)
                && end - open.prepared() <= space.growthBytes()
                && open.appendZeros(end);
    }

    /**
     * The kernel caches each write as one page of that size. Large pages mean fewer faults for the appender and the
     * tailers, but each fsync writes the whole of a page. So they are for a journal that fills them between two syncs.
     */
    private int zerosPerWrite(SpaceReport space) {
        if (sync == SyncMode.ALWAYS) {
            return 16 << 10;
        }
        if (mappedPerSecond < OpenSegment.HUGE_PAGE / 2) {
            return 64 << 10;
        }
        // Use huge pages only once retention is deleting, which begins two reserves from the limit. The kernel then
        // reuses the memory that was just freed; before that, allocating a huge page may take milliseconds.
        Budget budget = space.budget();
        boolean recycles = space.growthBytes() < 3 * budget.reserveBytes() + budget.segmentBytes();
        return recycles ? OpenSegment.HUGE_PAGE : 512 << 10;
    }

    private void measureRate(long nowNs) {
        long mapped = progress.mappedBytes.get() - measuredMapped;
        long appended = progress.appendedBytes.get() - measuredAppended;
        if (nowNs - measuredNs >= RATE_PERIOD_NS || appended >= OpenSegment.HUGE_PAGE) {
            mappedPerSecond = (long) (mapped * 1e9 / Math.max(1, nowNs - measuredNs));
            areBodiesMostlyLarge = appended > 2 * mapped;
            measuredMapped += mapped;
            measuredAppended += appended;
            measuredNs = nowNs;
        }
    }

    /** Makes a spare if there is none and there is room for one, and gives the disk that it took. */
    private long makeSpare(SpaceReport space) throws IOException {
        if (segments.spare != null || space.growthBytes() < OpenSegment.EMPTY_DISK_BYTES) {
            return 0;
        }
        // Even after a failure Chronicle may have the file mapped, here or in another process, so no number is reused.
        SegmentFile file = files.cycle(progress.nextSegment.getAndIncrement());
        Segment first = segments.firstInQueueWithout(file);
        try {
            OpenSegment open = queue.createSegment(file, space.budget().segmentBytes(), first != null);
            open.zerosPerWrite = zerosPerWrite(space);
            segments.spare = new Segment(file, open, sync != SyncMode.NEVER);
            return OpenSegment.EMPTY_DISK_BYTES;
        } catch (FileAlreadyExistsException foreignFile) {
            throw foreignFile;
        } catch (IOException e) {
            CloseHelper.quietClose(() -> QueueMetadata.publishFirstCycle(files, first == null ? null : first.file));
            CloseHelper.quietClose(() -> files.delete(file));
            throw e;
        }
    }
}
