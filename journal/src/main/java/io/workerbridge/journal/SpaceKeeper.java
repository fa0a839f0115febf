package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * Owns the journal's disk space, on a thread of its own: it makes segments, prepares space ahead of the appender, and
 * closes and deletes old segments. The appender waits for it only when it has outrun it.
 */
final class SpaceKeeper implements AutoCloseable {
    private static final Log LOG = Log.of(Journal.class);
    private static final long TICK_MS = 100;
    private static final long DISK_FLOOR_BYTES = 64 << 10;
    private static final long SHORTEST_SEGMENT_NS = SECONDS.toNanos(1);
    private static final int PAGE = 4096;

    private final JournalConfig config;
    private final JournalFiles files;
    private final Segments segments;
    private final Progress progress;
    private final Appender appender;
    private final WallClock clock;
    private final long journalId;
    private final long retentionNs;
    private final long stateBytes;
    private final int zeroWriteBytes;
    private final AtomicBoolean nudged = new AtomicBoolean();
    private final AtomicInteger waiters = new AtomicInteger();
    private final ScheduledExecutorService thread = Executors.newSingleThreadScheduledExecutor(Daemons.named("space"));
    private long nextNumber;
    private @Nullable String writeError;
    private volatile Space space;

    /**
     * The keeper's last look at the disk.
     *
     * @param fullAt the count of appended bytes at which no room is left
     * @param acknowledged the acknowledged sequence that it went by
     * @param shortage what to tell someone who is refused
     */
    record Space(
            Budget budget,
            long usedBytes,
            long capacityBytes,
            long fullAt,
            long acknowledged,
            boolean low,
            String shortage) {}

    SpaceKeeper(
            JournalConfig config,
            Recovery recovery,
            Segments segments,
            Progress progress,
            Appender appender,
            WallClock clock) {
        this.config = config;
        this.files = new JournalFiles(config.directory());
        this.segments = segments;
        this.progress = progress;
        this.appender = appender;
        this.clock = clock;
        journalId = recovery.identity().id();
        nextNumber = recovery.nextSegment();
        retentionNs = NANOSECONDS.convert(config.retention());
        stateBytes = files.stateBytes();
        zeroWriteBytes = config.sync() == SyncMode.ALWAYS ? 16 << 10 : 64 << 10;
        space = new Space(Budget.of(config.maxBytes()), 0, config.maxBytes(), 0, 0, false, "");
    }

    @SuppressWarnings("FutureReturnValueIgnored") // A failed round is reported through the journal's failure.
    void start() {
        tendNow(0);
        thread.scheduleWithFixedDelay(() -> tend(0), TICK_MS, TICK_MS, MILLISECONDS);
    }

    Space space() {
        return space;
    }

    /** Asks for a round soon. */
    void nudge() {
        if (nudged.compareAndSet(false, true)) {
            thread.execute(() -> tend(0));
        }
    }

    /** Waits for a round, through any interrupt. A caller that needs bytes holds the appender's lock. */
    void tendNow(long neededBytes) {
        waiters.incrementAndGet();
        try {
            CompletableFuture.runAsync(() -> tend(neededBytes), thread).join();
        } finally {
            waiters.decrementAndGet();
        }
    }

    /** Closes every segment. Appends and tailers have ended. */
    @Override
    public void close() throws IOException {
        thread.shutdown();
        Uninterruptibly.await(() -> thread.awaitTermination(1, TimeUnit.DAYS));
        segments.seal(progress.last(), clock.nowNs());
        closeSealed();
        Segment spare = segments.spare();
        if (spare != null) {
            spare.openWriter().close();
            JournalFiles.deleteSegment(files.segment(spare.number));
        }
    }

    private void tend(long neededBytes) {
        nudged.set(false);
        try {
            clock.follow();
            long acknowledged = progress.acknowledged();
            Budget budget = Budget.of(usedBytes() + headroom());
            reclaim(budget, neededBytes);
            prepare(budget, neededBytes);
            publish(budget, acknowledged);
        } catch (IOException | RuntimeException | Error e) {
            progress.fail(new JournalException("cannot manage the space in " + files.directory(), e));
        }
    }

    private void reclaim(Budget budget, long neededBytes) throws IOException {
        long wanted = 2 * budget.reserveBytes() + neededBytes;
        closeSealed();
        deleteOld(wanted);
        Segment live = segments.live();
        if (live == null) {
            return;
        }
        boolean aged = clock.nowNs() - live.firstTimeNs > Math.max(retentionNs / 4, SHORTEST_SEGMENT_NS);
        boolean onlyOneToDelete = progress.acknowledged() == progress.last()
                && segments.snapshot().size() == 1;
        boolean inTheWay = onlyOneToDelete && room() <= budget.reserveBytes() + neededBytes;
        if ((aged || inTheWay) && appender.trySeal(neededBytes > 0)) {
            closeSealed();
            deleteOld(wanted);
        }
    }

    private void closeSealed() throws IOException {
        for (Segment segment : segments.snapshot()) {
            SegmentWriter writer = segments.detachWriter(segment);
            if (writer != null) {
                writer.close();
                segment.closedBytes = files.bytesOf(segment.number);
            }
        }
    }

    private void deleteOld(long wantedRoom) throws IOException {
        while (true) {
            long newestTimeNs = room() < wantedRoom ? Long.MAX_VALUE : clock.nowNs() - retentionNs;
            Segment oldest = segments.removeOldest(progress, newestTimeNs);
            if (oldest == null) {
                return;
            }
            progress.forget(oldest.lastSequence);
            JournalFiles.deleteSegment(files.segment(oldest.number));
            if (writeError != null) {
                // Only the next write can tell whether that was enough.
                return;
            }
        }
    }

    /** A write that fails here means no room, whatever the disk said that it had: a quota does that. */
    private void prepare(Budget budget, long neededBytes) {
        try {
            if (neededBytes > 0) {
                prepareFor(neededBytes, budget);
            } else {
                prepareAhead(budget);
            }
            writeError = null;
        } catch (IOException e) {
            String error = JournalException.describe(e);
            if (writeError == null) {
                LOG.warn("cannot prepare space in {}: {}", files.directory(), error);
            }
            writeError = error;
        }
    }

    private void prepareFor(long neededBytes, Budget budget) throws IOException {
        Segment live = segments.live();
        if (live != null && live.openWriter().room() >= neededBytes) {
            return;
        }
        boolean staysLive = live != null && live.openWriter().position() + neededBytes <= budget.segmentBytes();
        Segment target = staysLive ? live : spare();
        if (target != null) {
            long length = target.openWriter().position() + neededBytes;
            if (length - target.openWriter().prepared() <= headroom()) {
                extend(target, Math.max(length, Math.min(length + budget.stepBytes(), budget.segmentBytes())));
            }
        }
    }

    private void prepareAhead(Budget budget) throws IOException {
        long ahead = budget.aheadBytes();
        Segment live = segments.live();
        if (live != null) {
            long position = live.openWriter().position();
            // Whole steps only, or a slow trickle of entries would grow the file a page at a time.
            long step = budget.stepBytes();
            extendAhead(live, Math.min((position + ahead) / step * step, budget.segmentBytes()), step);
            ahead = Math.max(0, position + ahead - budget.segmentBytes()) / step * step;
        }
        Segment spare = spare();
        if (spare != null) {
            extendAhead(spare, Math.min(ahead, budget.segmentBytes()), budget.stepBytes());
        }
    }

    /** Gives way, after any step, to someone who needs less than this and is waiting for it. */
    private void extendAhead(Segment segment, long length, long step) throws IOException {
        for (long reached = segment.openWriter().prepared(); reached < length; reached += step) {
            extend(segment, Math.min(length, reached + step));
            if (waiters.get() > 0) {
                return;
            }
        }
    }

    private void extend(Segment segment, long length) throws IOException {
        SegmentWriter writer = segment.openWriter();
        if (length > writer.prepared()) {
            long wholePages = (length + PAGE - 1) / PAGE * PAGE;
            writer.prepare(Math.min(wholePages, writer.prepared() + headroom()), zeroWriteBytes);
        }
    }

    private @Nullable Segment spare() throws IOException {
        Segment spare = segments.spare();
        if (spare == null && headroom() >= SegmentWriter.INITIAL_BYTES + Budget.SEGMENT_OVERHEAD_BYTES) {
            spare = new Segment(nextNumber++);
            spare.writer = SegmentWriter.create(files.segment(spare.number), journalId);
            segments.spare(spare);
        }
        return spare;
    }

    private void publish(Budget budget, long acknowledged) {
        long appended = appender.appendedBytes();
        long used = usedBytes();
        long room = room();
        String shortage;
        if (writeError != null) {
            shortage = "the journal cannot grow (" + writeError + ")";
        } else if (headroom() < config.maxBytes() - used) {
            shortage = "the journal's disk is full";
        } else {
            shortage = "the journal is full: unacknowledged results fill its limit of " + config.maxBytes() + " bytes";
        }
        space = new Space(
                budget,
                used,
                used + (writeError == null ? headroom() : 0),
                appended + room,
                acknowledged,
                room <= budget.reserveBytes(),
                shortage);
    }

    private long usedBytes() {
        long bytes = stateBytes;
        for (Segment segment : segments.snapshotWithSpare()) {
            bytes += segment.bytes();
        }
        return bytes;
    }

    /** How much more disk the journal may take. */
    private long headroom() {
        long onDisk = files.directory().toFile().getUsableSpace() - DISK_FLOOR_BYTES;
        return Math.max(0, Math.min(config.maxBytes() - usedBytes(), onDisk));
    }

    private long preparedRoom() {
        long bytes = 0;
        for (Segment segment : segments.snapshotWithSpare()) {
            SegmentWriter writer = segment.writer;
            bytes += writer != null && segment.lastSequence == Segment.OPEN_ENDED ? writer.room() : 0;
        }
        return bytes;
    }

    private long room() {
        return (writeError == null ? headroom() : 0) + preparedRoom();
    }
}
