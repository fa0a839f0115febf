package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.support.Log;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Path;
import java.util.function.BooleanSupplier;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** Makes segments and writes zeros ahead of the appender, on the keeper's thread. */
final class Preparer {
    private static final Log LOG = Log.of(Journal.class);
    private static final int PAGE = 4096;
    private static final long RATE_PERIOD_NS = MILLISECONDS.toNanos(50);

    private final JournalFiles files;
    private final Segments segments;
    private final Room room;
    private final SyncMode sync;
    private final BooleanSupplier someoneWaits;
    private long nextNumber;
    private boolean toldOfFailure;
    private long measuredNs = System.nanoTime();
    private long measuredBytes;
    private long bytesPerSecond;

    Preparer(
            JournalFiles files,
            Segments segments,
            Room room,
            SyncMode sync,
            long nextNumber,
            BooleanSupplier someoneWaits) {
        this.files = files;
        this.segments = segments;
        this.room = room;
        this.sync = sync;
        this.nextNumber = nextNumber;
        this.someoneWaits = someoneWaits;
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
            room.onWrite(null);
        } catch (IOException e) {
            tell(e);
            room.onWrite(JournalException.describe(e));
        }
    }

    /** Removes the spare, at the end of a run. */
    void discardSpare() throws IOException {
        Segment spare = segments.spare();
        if (spare != null) {
            files.deleteSegment(files.segment(spare.number));
        }
    }

    private void prepareFor(long neededBytes, Budget budget) throws IOException {
        Segment live = segments.live();
        if (live != null && live.openWriter().room() >= neededBytes) {
            return;
        }
        boolean staysLive = live != null
                && live.openWriter().position() + neededBytes
                        <= live.openWriter().capacity();
        Segment target = staysLive ? live : spare(budget);
        if (target == null) {
            return;
        }
        SegmentWriter writer = target.openWriter();
        long length = writer.position() + neededBytes;
        if (length - writer.prepared() <= room.headroom()) {
            long capacity = writer.capacity();
            if (length > capacity) {
                widen(target, length);
            }
            extend(writer, Math.max(length, Math.min(roundUp(length + 1, budget.stepBytes()), capacity)));
        }
    }

    /** The lock keeps the spare from going live meanwhile. Only an entry that is larger than a segment needs this. */
    private void widen(Segment target, long length) throws IOException {
        segments.appendLock.lock();
        try {
            if (target.equals(segments.spare())) {
                target.openWriter().widen(roundUp(length, PAGE));
            }
        } finally {
            segments.appendLock.unlock();
        }
    }

    private void prepareAhead(Budget budget) throws IOException {
        // Whole steps only, or a slow trickle of entries would grow the file a page at a time.
        long step = budget.stepBytes();
        long ahead = budget.aheadBytes();
        Segment live = segments.live();
        if (live != null) {
            SegmentWriter writer = live.openWriter();
            long target = writer.position() + ahead;
            extendAhead(writer, target / step * step, step);
            ahead = Math.max(0, target - writer.capacity()) / step * step;
        }
        Segment spare;
        try {
            spare = spare(budget);
        } catch (IOException e) {
            if (ahead > 0 || !room.canGrow()) {
                throw e;
            }
            // The live segment will last a while, and descriptors may be back by then.
            tell(e);
            return;
        }
        if (spare != null) {
            extendAhead(spare.openWriter(), ahead, step);
        }
        toldOfFailure = false;
    }

    /** Gives way, after any step, to someone who needs less than this and is waiting for it. */
    private void extendAhead(SegmentWriter writer, long length, long step) throws IOException {
        for (long reached = writer.prepared() / step * step; reached < length; reached += step) {
            extend(writer, Math.min(length, reached + step));
            if (someoneWaits.getAsBoolean()) {
                return;
            }
        }
    }

    private void extend(SegmentWriter writer, long length) throws IOException {
        long end = Math.min(roundUp(length, PAGE), writer.capacity());
        if (end > writer.prepared()) {
            writer.prepare(Math.min(end, writer.prepared() + room.headroom()), writeBytes());
        }
    }

    /**
     * The first store to each page of a mapping faults, and a huge page faults once where small ones do 512 times. But
     * each force writes the whole of a page, so huge ones are for a journal that fills them about as fast as it forces.
     */
    private int writeBytes() {
        if (sync == SyncMode.ALWAYS) {
            return 16 << 10;
        }
        // Retention keeps two reserves free. Once it is at work, the journal gets back the memory that it has just
        // freed. Before that, a huge page may take milliseconds.
        Room.Report space = room.report();
        boolean recycles = space.capacityBytes() - space.usedBytes()
                < 3 * space.budget().reserveBytes() + space.budget().segmentBytes();
        return recycles && bytesPerSecond >= SegmentWriter.HUGE_PAGE / 2 ? SegmentWriter.HUGE_PAGE : 64 << 10;
    }

    private void measureRate() {
        long nowNs = System.nanoTime();
        long bytes = segments.appendedBytes() - measuredBytes;
        if (nowNs - measuredNs >= RATE_PERIOD_NS || bytes >= SegmentWriter.HUGE_PAGE) {
            bytesPerSecond = (long) (bytes * 1e9 / Math.max(1, nowNs - measuredNs));
            measuredBytes += bytes;
            measuredNs = nowNs;
        }
    }

    private @Nullable Segment spare(Budget budget) throws IOException {
        Segment spare = segments.spare();
        if (spare == null && room.headroom() >= SegmentWriter.INITIAL_BYTES + Budget.SEGMENT_OVERHEAD_BYTES) {
            spare = new Segment(nextNumber);
            Path directory = files.segment(nextNumber);
            try {
                spare.writer = SegmentWriter.create(files.disk, directory, budget.segmentBytes());
            } catch (FileAlreadyExistsException nameIsTaken) {
                nextNumber++;
                throw nameIsTaken;
            } catch (IOException e) {
                CloseHelper.quietClose(() -> files.deleteSegment(directory));
                throw e;
            }
            nextNumber++;
            segments.addSpare(spare, sync != SyncMode.NEVER);
        }
        return spare;
    }

    private void tell(IOException failure) {
        if (!toldOfFailure) {
            LOG.warn("cannot prepare space in {}: {}", files.directory(), JournalException.describe(failure));
        }
        toldOfFailure = true;
    }

    private static long roundUp(long bytes, long unit) {
        return (bytes + unit - 1) / unit * unit;
    }
}
