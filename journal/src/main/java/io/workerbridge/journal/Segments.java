package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The segments of a running journal: the sealed ones, the live one that takes appends, and a spare that is ready to
 * follow it. No method waits for the disk.
 */
final class Segments {
    /** Held to append to the live segment, and to change which one that is. */
    final ReentrantLock appendLock = new ReentrantLock();

    private final List<Segment> inOrder;
    private final List<Segment> withWriters = new ArrayList<>();
    private final List<Segment> awaitingSync = new ArrayList<>();
    private final AtomicLong appendedBytes = new AtomicLong();
    private long closedBytes;
    private volatile @Nullable Segment live;
    private volatile @Nullable Segment spare;

    Segments(List<Segment> recovered) {
        inOrder = new ArrayList<>(recovered);
        closedBytes = recovered.stream().mapToLong(Segment::bytes).sum();
    }

    @Nullable
    Segment live() {
        return live;
    }

    @Nullable
    Segment spare() {
        return spare;
    }

    /** The bytes that this run has appended. */
    long appendedBytes() {
        return appendedBytes.get();
    }

    /** Counts more, under the append lock, and gives the sum. */
    long onAppended(long bytes) {
        long sum = appendedBytes.getPlain() + bytes;
        appendedBytes.setRelease(sum);
        return sum;
    }

    synchronized void addSpare(Segment segment, boolean willBeSynced) {
        withWriters.add(segment);
        if (willBeSynced) {
            segment.unsynced = segment.openWriter().pinned().file.share();
            awaitingSync.add(segment);
        }
        spare = segment;
    }

    synchronized int count() {
        return inOrder.size();
    }

    /** The disk that they all take. */
    synchronized long bytes() {
        return closedBytes + withWriters.stream().mapToLong(Segment::bytes).sum();
    }

    /** What can be appended without more disk. */
    synchronized long preparedRoom() {
        return withWriters.stream()
                .filter(segment -> segment.lastSequence == Segment.OPEN_ENDED)
                .mapToLong(segment -> segment.openWriter().room())
                .sum();
    }

    /** Those that are mapped, the spare too. */
    synchronized List<Segment> withWriters() {
        return List.copyOf(withWriters);
    }

    /** Up to so many, from the one that holds a sequence or the first after it. */
    synchronized List<Segment> from(long sequence, int most) {
        int index = indexOf(sequence);
        return List.copyOf(inOrder.subList(index, index + Math.min(most, inOrder.size() - index)));
    }

    /** Ends the live segment. The caller holds the append lock. */
    synchronized void seal(long lastSequence) {
        Segment sealed = live;
        if (sealed != null) {
            sealed.sealedNs = System.nanoTime();
            sealed.lastSequence = lastSequence;
            live = null;
        }
    }

    /** Makes the spare live. The caller holds the append lock. */
    synchronized Segment roll(long lastSequence) {
        Segment next = requireNonNull(spare);
        seal(lastSequence);
        next.firstSequence = lastSequence + 1;
        next.begunNs = System.nanoTime();
        inOrder.add(next);
        live = next;
        spare = null;
        return next;
    }

    /** Moves a tailer to the segment that holds a sequence, or the first after it, which is then kept for it. */
    synchronized @Nullable Segment enter(long sequence, @Nullable Segment left) {
        leave(left);
        int index = indexOf(sequence);
        if (index == inOrder.size()) {
            return null;
        }
        inOrder.get(index).tailers++;
        return inOrder.get(index);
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
        segment.end = writer.position();
        segment.writer = null;
        withWriters.remove(segment);
        closedBytes += segment.bytes();
        return writer;
    }

    /** The descriptor that wrote a segment, for the caller to force and close, or null if it is no longer kept. */
    synchronized @Nullable DiskFile shareUnsynced(Segment segment) {
        return segment.unsynced == null ? null : segment.unsynced.share();
    }

    /** Gives up the descriptors of the sealed segments up to a sequence, for the caller to close. */
    synchronized List<DiskFile> takeDescriptors(long sequence) {
        List<DiskFile> taken = new ArrayList<>();
        while (!awaitingSync.isEmpty() && awaitingSync.get(0).lastSequence <= sequence) {
            Segment segment = awaitingSync.remove(0);
            taken.add(requireNonNull(segment.unsynced));
            segment.unsynced = null;
        }
        return taken;
    }

    synchronized void onGone(Segment segment) {
        closedBytes -= segment.bytes();
        segment.isGone = true;
    }

    /** Removes the oldest segment if it is closed, free of tailers and meets a condition. */
    synchronized @Nullable Segment removeOldest(Progress progress, Predicate<Segment> condition) {
        Segment oldest = inOrder.isEmpty() ? null : inOrder.get(0);
        if (oldest == null || oldest.writer != null || oldest.tailers > 0 || !condition.test(oldest)) {
            return null;
        }
        progress.first(oldest.lastSequence + 1);
        return inOrder.remove(0);
    }

    /** A segment that was removed counts until its files are gone. */
    synchronized void onDeleted(Segment segment) {
        closedBytes -= segment.bytes();
    }

    private int indexOf(long sequence) {
        int low = 0;
        int high = inOrder.size();
        while (low < high) {
            int middle = (low + high) >>> 1;
            if (inOrder.get(middle).lastSequence >= sequence) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        return low;
    }
}
