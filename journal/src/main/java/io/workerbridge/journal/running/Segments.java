package io.workerbridge.journal.running;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.recovery.Recovery;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The segments in order, with no lock. The appender adds at one end, the housekeeper removes at the other, and any
 * thread may look.
 */
final class Segments implements Iterable<Segment> {
    private final Deque<Segment> inOrder;

    /** The one that takes appends. Only the appender changes this. */
    volatile @Nullable Segment live;
    /** The one that is ready to follow. The housekeeper puts it here, and the appender takes it. */
    volatile @Nullable Segment spare;

    Segments(List<Recovery.Found> recovered, long nowNs) {
        inOrder = new ConcurrentLinkedDeque<>();
        recovered.forEach(found -> inOrder.add(new Segment(found, nowNs)));
    }

    /** Oldest first, without the spare. Only the housekeeper may remove. */
    @Override
    public Iterator<Segment> iterator() {
        return inOrder.iterator();
    }

    /** Makes the spare live. */
    void roll() {
        Segment next = requireNonNull(spare);
        inOrder.add(next);
        live = next;
        spare = null;
    }

    /** The segment that the next append would go to. While the spare is late, the live one may grow by half. */
    @Nullable
    Segment targetFor(long spaceBytes) {
        Segment next = spare;
        Segment current = live;
        OpenSegment open = current == null ? null : current.open;
        if (open == null) {
            return next;
        }
        long limit = open.capacity + (next == null ? open.capacity / 2 : 0);
        boolean fits = open.position() + spaceBytes <= limit || open.isEmpty();
        return fits && (open.remaining() >= spaceBytes || spareZeros(next) < spaceBytes) ? current : next;
    }

    /** The prepared space that appends can use. The spare has some if it was grown for an append that then failed. */
    long preparedBytes() {
        Segment next = spare;
        Segment target = targetFor(0);
        return target == null
                ? 0
                : Math.max(0, target.open().remaining()) + (target.equals(next) ? 0 : spareZeros(next));
    }

    private static long spareZeros(@Nullable Segment next) {
        return next == null ? 0 : next.open().prepared() - OpenSegment.INITIAL_BYTES;
    }

    /** The segment that holds a sequence, or else the first after it, and all that follow. */
    Deque<Segment> from(long sequence) {
        Deque<Segment> found = new ArrayDeque<>();
        for (Iterator<Segment> newestFirst = inOrder.descendingIterator(); newestFirst.hasNext(); ) {
            Segment segment = newestFirst.next();
            if (segment.lastSequence < sequence) {
                break;
            }
            found.addFirst(segment);
        }
        return found;
    }

    /** The first of those that a tailer can still enter. It is kept until the tailer leaves. */
    @Nullable
    Segment enter(long sequence) {
        return from(sequence).stream().filter(Segment::enter).findFirst().orElse(null);
    }

    /** The segment with which Chronicle's queue would begin without another. It may be the spare. */
    @Nullable
    Segment firstInQueueWithout(SegmentFile other) {
        Segment next = spare;
        return Stream.concat(inOrder.stream(), Stream.ofNullable(next))
                .filter(segment -> !segment.file.equals(other) && segment.file.isCycle() && !segment.isMissing)
                .findFirst()
                .orElse(null);
    }
}
