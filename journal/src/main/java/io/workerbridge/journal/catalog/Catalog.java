package io.workerbridge.journal.catalog;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.queue.OpenSegment;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The segments of a running journal: the sealed ones, the live one that takes appends, and a spare that is ready to
 * follow it. No method waits for the disk.
 */
public final class Catalog {

    private final List<Segment> inOrder;
    private final List<Segment> openSegments = new ArrayList<>();
    private final List<Segment> awaitingSync = new ArrayList<>();
    private final AtomicLong appendedBytes = new AtomicLong();
    private long closedBytes;
    private volatile @Nullable Segment live;
    private volatile @Nullable Segment spare;

    public Catalog(List<Segment> recovered) {
        inOrder = new ArrayList<>(recovered);
        closedBytes = recovered.stream().mapToLong(Segment::bytes).sum();
    }

    public @Nullable Segment live() {
        return live;
    }

    public @Nullable Segment spare() {
        return spare;
    }

    /** The bytes that this run has appended. */
    public long appendedBytes() {
        return appendedBytes.get();
    }

    /** Counts more, under the append lock, and gives the sum. */
    long onAppended(long bytes) {
        long sum = appendedBytes.getPlain() + bytes;
        appendedBytes.setRelease(sum);
        return sum;
    }

    public synchronized void addSpare(SegmentFile file, OpenSegment open, boolean willBeSynced) {
        Segment segment = new Segment(file, open);
        openSegments.add(segment);
        if (willBeSynced) {
            segment.unsynced = open.file().share();
            awaitingSync.add(segment);
        }
        spare = segment;
    }

    public synchronized int count() {
        return inOrder.size();
    }

    /** The disk that they all take. */
    public synchronized long bytes() {
        return closedBytes + openSegments.stream().mapToLong(Segment::bytes).sum();
    }

    /** The disk that is taken by the sealed segments which end at or before a sequence. */
    public synchronized long bytesThrough(long sequence) {
        return inOrder.subList(0, indexOf(sequence + 1)).stream()
                .mapToLong(Segment::bytes)
                .sum();
    }

    /** What can be appended without more disk. */
    public synchronized long preparedBytes() {
        return openSegments.stream()
                .filter(segment -> segment.lastSequence == Segment.OPEN_ENDED)
                .mapToLong(segment -> segment.open().remaining())
                .sum();
    }

    /** The number of the oldest segment in the queue, if the queue has any. */
    public synchronized OptionalLong firstCycle() {
        return Stream.concat(inOrder.stream(), Stream.ofNullable(spare))
                .filter(segment -> segment.file().isCycle() && !segment.isMissing)
                .mapToLong(segment -> segment.file().number())
                .findFirst();
    }

    /** Those that are mapped, the spare too. */
    public synchronized List<Segment> openSegments() {
        return List.copyOf(openSegments);
    }

    /** At most {@code most} segments, starting with the one that holds a sequence, or else the first after it. */
    public synchronized List<Segment> from(long sequence, int most) {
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
    synchronized void roll(long lastSequence) {
        Segment next = requireNonNull(spare);
        seal(lastSequence);
        next.firstSequence = lastSequence + 1;
        next.begunNs = System.nanoTime();
        inOrder.add(next);
        live = next;
        spare = null;
    }

    /** Moves a tailer to the segment that holds a sequence, or the first after it, which is then kept for it. */
    public synchronized @Nullable Segment enter(long sequence, @Nullable Segment left) {
        leave(left);
        int index = indexOf(sequence);
        if (index == inOrder.size()) {
            return null;
        }
        inOrder.get(index).tailers++;
        return inOrder.get(index);
    }

    public synchronized void leave(@Nullable Segment segment) {
        if (segment != null) {
            segment.tailers--;
        }
    }

    /** Takes the open file from a sealed segment that no tailer is in, for the caller to close. */
    public synchronized @Nullable OpenSegment detach(Segment segment) {
        OpenSegment open = segment.open;
        if (open == null || segment.lastSequence == Segment.OPEN_ENDED || segment.tailers > 0) {
            return null;
        }
        segment.end = Framing.align(open.position());
        segment.open = null;
        openSegments.remove(segment);
        closedBytes += segment.bytes();
        return open;
    }

    /** The descriptor that wrote a segment, for the caller to fsync and close, or null if it is no longer kept. */
    public synchronized @Nullable DiskFile shareUnsynced(Segment segment) {
        return segment.unsynced == null ? null : segment.unsynced.share();
    }

    /** Gives up the descriptors of the sealed segments up to a sequence, for the caller to close. */
    public synchronized List<DiskFile> takeDescriptors(long sequence) {
        List<DiskFile> taken = new ArrayList<>();
        while (!awaitingSync.isEmpty() && awaitingSync.get(0).lastSequence <= sequence) {
            Segment segment = awaitingSync.remove(0);
            taken.add(requireNonNull(segment.unsynced));
            segment.unsynced = null;
        }
        return taken;
    }

    synchronized void onMissing(Segment segment) {
        closedBytes -= segment.bytes();
        segment.isMissing = true;
    }

    /** Removes the oldest segment if it is closed, free of tailers and meets a condition. */
    public synchronized @Nullable Segment removeOldest(Progress progress, Predicate<Segment> condition) {
        Segment oldest = inOrder.isEmpty() ? null : inOrder.get(0);
        if (oldest == null || oldest.open != null || oldest.tailers > 0 || !condition.test(oldest)) {
            return null;
        }
        progress.first(oldest.lastSequence + 1);
        return inOrder.remove(0);
    }

    /** A segment that was removed counts until its files are gone. */
    public synchronized void onDeleted(Segment segment) {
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
