package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The segments of a running journal: the sealed ones, the live one that takes appends, and a spare that is ready to
 * follow it. No method touches the disk, so the lock is held for moments.
 */
final class Segments {
    private final List<Segment> inOrder;
    private volatile @Nullable Segment live;
    private volatile @Nullable Segment spare;

    Segments(List<Segment> recovered) {
        inOrder = new ArrayList<>(recovered);
    }

    @Nullable
    Segment live() {
        return live;
    }

    @Nullable
    Segment spare() {
        return spare;
    }

    void spare(Segment segment) {
        spare = segment;
    }

    /** All but the spare, oldest first. */
    synchronized List<Segment> snapshot() {
        return List.copyOf(inOrder);
    }

    /** The same with the spare, taken together so that a roll can neither hide it nor show it twice. */
    synchronized List<Segment> snapshotWithSpare() {
        List<Segment> all = new ArrayList<>(inOrder);
        Segment next = spare;
        if (next != null) {
            all.add(next);
        }
        return all;
    }

    /** Ends the live segment. The caller keeps appends out. */
    synchronized void seal(long lastSequence, long nowNs) {
        Segment sealed = live;
        if (sealed != null) {
            sealed.lastTimeNs = nowNs;
            sealed.lastSequence = lastSequence;
            live = null;
        }
    }

    /** Makes the spare live. The caller keeps appends out. */
    synchronized Segment roll(long lastSequence, long nowNs) {
        Segment next = requireNonNull(spare);
        seal(lastSequence, nowNs);
        next.firstSequence = lastSequence + 1;
        next.firstTimeNs = nowNs;
        inOrder.add(next);
        live = next;
        spare = null;
        return next;
    }

    /** Moves a tailer to the segment that holds a sequence, or the first after it, which is then kept for it. */
    synchronized @Nullable Segment enter(long sequence, @Nullable Segment left) {
        leave(left);
        for (int i = 0; i < inOrder.size(); i++) {
            Segment segment = inOrder.get(i);
            if (segment.lastSequence >= sequence) {
                segment.tailers++;
                return segment;
            }
        }
        return null;
    }

    synchronized void leave(@Nullable Segment segment) {
        if (segment != null) {
            segment.tailers--;
        }
    }

    /** Takes the writer from a sealed segment that no tailer is in, for the caller to close. */
    synchronized @Nullable SegmentWriter detachWriter(Segment segment) {
        SegmentWriter writer = segment.writer;
        if (writer == null || segment.lastSequence == Segment.OPEN_ENDED || segment.tailers > 0) {
            return null;
        }
        segment.closedBytes = segment.bytes();
        segment.writer = null;
        return writer;
    }

    /** Removes the oldest segment if it is closed, acknowledged, free of tailers and no newer than a time. */
    synchronized @Nullable Segment removeOldest(Progress progress, long newestTimeNs) {
        Segment oldest = inOrder.isEmpty() ? null : inOrder.get(0);
        if (oldest == null
                || oldest.writer != null
                || oldest.tailers > 0
                || oldest.lastSequence > progress.acknowledged()
                || oldest.lastTimeNs > newestTimeNs) {
            return null;
        }
        progress.first(oldest.lastSequence + 1);
        return inOrder.remove(0);
    }
}
