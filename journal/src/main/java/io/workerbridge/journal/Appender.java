package io.workerbridge.journal;

import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/** Numbers entries and puts them in the live segment, one thread at a time. It only ever writes to memory. */
final class Appender {
    private final ReentrantLock lock = new ReentrantLock();
    private final AtomicLong appendedBytes = new AtomicLong();
    private final Segments segments;
    private final Progress progress;
    private final WallClock clock;
    private final EntryEncoder encoder;
    private final long maxBatchBytes;
    private long nudgeAt;
    private boolean closed;

    Appender(Segments segments, Progress progress, WallClock clock, long salt, long maxBatchBytes) {
        this.segments = segments;
        this.progress = progress;
        this.clock = clock;
        this.encoder = new EntryEncoder(salt);
        this.maxBatchBytes = maxBatchBytes;
    }

    long appendedBytes() {
        return appendedBytes.get();
    }

    long append(Batch batch, SpaceKeeper keeper) {
        long bytes = storedBytes(batch);
        lock.lock();
        try {
            checkOpen();
            long sequence = progress.last();
            if (batch.size() == 0) {
                return sequence;
            }
            long nowNs = clock.at(batch.nanoTime());
            SegmentWriter writer = writerWith(SegmentWriter.spaceFor(batch.size(), bytes), nowNs, keeper);
            for (int i = 0; i < batch.size(); i++) {
                append(writer, ++sequence, nowNs, batch, i);
            }
            long appended = appendedBytes.getPlain() + bytes;
            appendedBytes.setRelease(appended);
            if (appended >= nudgeAt) {
                nudgeAt = appended + keeper.space().budget().stepBytes();
                keeper.nudge();
            }
            return sequence;
        } finally {
            lock.unlock();
        }
    }

    /** Seals the live segment from the keeper's thread, unless an append is under way and not waiting for it. */
    boolean trySeal(boolean appenderIsWaiting) {
        if (!appenderIsWaiting && !lock.tryLock()) {
            return false;
        }
        try {
            segments.seal(progress.last(), clock.nowNs());
            return true;
        } finally {
            if (!appenderIsWaiting) {
                lock.unlock();
            }
        }
    }

    void close() {
        lock.lock();
        try {
            closed = true;
        } finally {
            lock.unlock();
        }
    }

    private void append(SegmentWriter writer, long sequence, long nowNs, Batch batch, int index) {
        try {
            writer.append(encoder, sequence, nowNs, batch, index);
        } catch (EntryEncoder.BatchFailure e) {
            throw e.reason();
        } catch (RuntimeException | Error e) {
            // Chronicle may have committed the entry even so. Only recovery can tell.
            throw progress.fail(new JournalException("cannot append sequence " + sequence, e));
        }
        progress.last(sequence);
    }

    private SegmentWriter writerWith(long space, long nowNs, SpaceKeeper keeper) {
        Segment live = segments.live();
        if (live != null && live.openWriter().room() >= space) {
            return live.openWriter();
        }
        boolean rollIsDue = live == null
                || live.openWriter().position() + space
                        > keeper.space().budget().segmentBytes();
        if (!rollIsDue || !hasRoom(segments.spare(), space)) {
            keeper.tendNow(space);
            checkOpen();
            live = segments.live();
            if (live != null && hasRoom(live, space)) {
                return live.openWriter();
            }
            if (!hasRoom(segments.spare(), space)) {
                throw new NoRoomException(keeper.space().shortage());
            }
        }
        nudgeAt = 0;
        return segments.roll(progress.last(), nowNs).openWriter();
    }

    private static boolean hasRoom(@Nullable Segment segment, long space) {
        return segment != null && segment.openWriter().room() >= space;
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
