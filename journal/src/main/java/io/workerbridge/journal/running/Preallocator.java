package io.workerbridge.journal.running;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.directory.QueueMetadata;
import io.workerbridge.journal.directory.SegmentFile;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import org.agrona.CloseHelper;

/** Makes the spare segment, and writes zeros ahead of the appender, for the housekeeper. */
final class Preallocator {
    private static final long PERIOD_NS = MILLISECONDS.toNanos(50);

    private final Context context;
    private final Segments segments;
    private long measuredNs;
    private long measuredAppended;
    private long measuredMapped;
    private boolean areBodiesMostlyLarge;

    Preallocator(Context context) {
        this.context = context;
        segments = context.segments();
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
        measureBodies(nowNs);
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
        return end <= Math.min(ahead, open.capacity)
                && end - open.prepared() <= space.growthBytes()
                && open.appendZeros(end);
    }

    private void measureBodies(long nowNs) {
        long mapped = context.progress().mappedBytes.get() - measuredMapped;
        long appended = context.progress().appendedBytes.get() - measuredAppended;
        if (nowNs - measuredNs >= PERIOD_NS || appended >= OpenSegment.HUGE_PAGE) {
            areBodiesMostlyLarge = appended > 2 * mapped;
            measuredMapped += mapped;
            measuredAppended += appended;
            measuredNs = nowNs;
        }
    }

    /** Makes a spare if there is none and there is room for one, and gives the disk that it took. */
    private long makeSpare(SpaceReport space) throws IOException {
        if (segments.spare != null || space.growthBytes() < OpenSegment.EMPTY_DISK_BYTES) {
            context.queue().tryOpen();
            return 0;
        }
        // Even after a failure Chronicle may have the file mapped, here or in another process, so no number is reused.
        SegmentFile file = context.files().cycle(context.progress().nextSegment.getAndIncrement());
        Segment first = segments.firstInQueueWithout(file);
        try {
            OpenSegment open =
                    context.queue().createSegment(file, space.budget().segmentBytes(), first != null);
            if (context.config().sync() == SyncMode.ALWAYS) {
                open.zerosPerWrite = OpenSegment.INITIAL_BYTES;
            }
            segments.spare = new Segment(file, open, context.config().sync() != SyncMode.NEVER);
            return OpenSegment.EMPTY_DISK_BYTES;
        } catch (FileAlreadyExistsException foreignFile) {
            throw foreignFile;
        } catch (IOException e) {
            CloseHelper.quietClose(
                    () -> QueueMetadata.publishFirstCycle(context.files(), first == null ? null : first.file));
            CloseHelper.quietClose(() -> context.files().delete(file));
            throw e;
        }
    }
}
