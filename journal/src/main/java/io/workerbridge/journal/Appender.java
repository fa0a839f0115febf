package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.io.IOException;
import java.util.concurrent.RejectedExecutionException;
import org.jspecify.annotations.Nullable;

/** Numbers entries and puts them in the live segment, one thread at a time. It only fills prepared space. */
final class Appender {
    /** How long entries may go to a file without a look at whether it is still there. */
    private static final long CHECK_INTERVAL_NS = MILLISECONDS.toNanos(10);

    private static final long NO_ROOM = -1;

    private final Segments segments;
    private final Progress progress;
    private final SpaceKeeper keeper;
    private final Guard guard;
    private final WallClock clock;
    private final EntryEncoder encoder;
    private final long maxBatchBytes;
    private final long marksFrom;
    private long latestNs;
    private long checkedNs = System.nanoTime() - CHECK_INTERVAL_NS;
    private long nudgeAt;
    private boolean closed;

    Appender(
            Recovery recovery,
            Segments segments,
            Progress progress,
            SpaceKeeper keeper,
            Guard guard,
            WallClock clock,
            long maxBatchBytes) {
        this.segments = segments;
        this.progress = progress;
        this.keeper = keeper;
        this.guard = guard;
        this.clock = clock;
        this.maxBatchBytes = maxBatchBytes;
        encoder = new EntryEncoder(recovery.identity().salt());
        marksFrom = recovery.timeMark().fromSequence();
        latestNs = recovery.timeMark().latestNs();
    }

    long append(Batch batch) {
        long bytes = storedBytes(batch);
        long last = tryAppend(batch, bytes, false);
        return last != NO_ROOM ? last : appendOncePrepared(batch, bytes);
    }

    void close() {
        segments.appendLock.lock();
        try {
            closed = true;
        } finally {
            segments.appendLock.unlock();
        }
    }

    private long appendOncePrepared(Batch batch, long bytes) {
        // The keeper may seal a segment for its age just after preparing it, so one round in vain proves nothing.
        for (int roundsInVain = 0; ; ) {
            long before = progress.last();
            try {
                keeper.tendNow(SegmentWriter.spaceFor(bytes));
            } catch (RejectedExecutionException e) {
                throw new IllegalStateException("the journal is closed", e);
            }
            long last = tryAppend(batch, bytes, true);
            if (last != NO_ROOM) {
                return last;
            }
            // Otherwise another thread took what was prepared.
            if (progress.last() == before && ++roundsInVain > 1) {
                throw new NoRoomException(keeper.report().shortage());
            }
        }
    }

    private long tryAppend(Batch batch, long bytes, boolean mayRollEarly) {
        segments.appendLock.lock();
        try {
            checkOpen();
            if (batch.size() == 0) {
                return progress.last();
            }
            SegmentWriter writer = writerWith(SegmentWriter.spaceFor(bytes), mayRollEarly);
            if (writer == null) {
                return NO_ROOM;
            }
            long last = write(writer, batch);
            long appended = segments.onAppended(bytes);
            if (appended >= nudgeAt) {
                nudgeAt = appended + keeper.report().budget().stepBytes();
                keeper.onStepUsed();
            }
            return last;
        } finally {
            segments.appendLock.unlock();
        }
    }

    private long write(SegmentWriter writer, Batch batch) {
        long nanoTime = batch.nanoTime();
        if (Math.abs(nanoTime - checkedNs) >= CHECK_INTERVAL_NS) {
            checkedNs = nanoTime;
            check(writer);
        }
        long nowNs = clock.at(nanoTime);
        latestNs = Math.max(latestNs, nowNs);
        long sequence = progress.last();
        try {
            for (int i = 0; i < batch.size(); i++) {
                writer.append(encoder, ++sequence, nowNs, batch, i);
                progress.last(sequence);
            }
            return sequence;
        } catch (EntryEncoder.BatchFailure e) {
            throw e.reason();
        } catch (RuntimeException | Error e) {
            // A mapping faults when its file is cut short, which is the better thing to say.
            check(writer);
            throw progress.fail(new JournalException("cannot append sequence " + sequence, e));
        }
    }

    private void check(SegmentWriter writer) {
        try {
            guard.check(writer);
        } catch (IOException e) {
            // The keeper looks too, and stops the journal if this lasts.
        }
    }

    private @Nullable SegmentWriter writerWith(long space, boolean mayRollEarly) {
        Segment live = segments.live();
        if (live != null && live.openWriter().room() >= space) {
            return live.openWriter();
        }
        Segment spare = segments.spare();
        boolean rollIsDue = live == null
                || mayRollEarly
                || live.openWriter().position() + space > live.openWriter().capacity();
        if (!rollIsDue || spare == null || spare.openWriter().room() < space) {
            return null;
        }
        check(spare.openWriter());
        nudgeAt = 0;
        SegmentWriter writer = segments.roll(progress.last()).openWriter();
        writer.mark(new TimeMark(marksFrom, latestNs));
        return writer;
    }

    private long storedBytes(Batch batch) {
        long bytes = 0;
        for (int i = 0; i < batch.size(); i++) {
            bytes += (long) batch.headerLength(i) + batch.bodyLength(i) + EntryFormat.PAYLOAD + EntryFormat.ALIGNMENT;
        }
        if (bytes > maxBatchBytes) {
            throw new IllegalArgumentException(
                    bytes + " bytes are too many for one append; this journal takes " + maxBatchBytes);
        }
        return bytes;
    }

    private void checkOpen() {
        JournalException failure = progress.failure();
        if (failure != null) {
            throw new JournalException("the journal has failed", failure);
        }
        if (closed) {
            throw new IllegalStateException("the journal is closed");
        }
    }
}
