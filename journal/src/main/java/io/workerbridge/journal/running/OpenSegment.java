package io.workerbridge.journal.running;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.disk.WatchedFile;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.SegmentEnd;
import io.workerbridge.journal.format.SegmentHead;
import io.workerbridge.journal.format.TimeMark;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import net.openhft.chronicle.bytes.MappedBytes;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueueStore;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * The file of a segment that is open for appending. It is made and mapped in the background, so that a roll needs no
 * descriptor. One thread at a time appends, and the housekeeper may {@link #appendZeros} beside it.
 */
final class OpenSegment implements AutoCloseable {
    /** The largest piece in which Linux caches and maps a file. */
    static final int HUGE_PAGE = 2 << 20;
    /** Beyond this many bytes, a system call costs less than the faults of that many mapped pages. */
    static final int LARGE_BYTES = 32 << 10;

    static final int INITIAL_BYTES = 16 << 10;
    static final long EMPTY_DISK_BYTES = INITIAL_BYTES + JournalFiles.SEGMENT_OVERHEAD_BYTES;
    private static final ByteBuffer ZEROS = ByteBuffer.allocateDirect(256 << 10);

    private final Disk disk;
    /** The size at which it rolls. */
    final long capacity;

    final DiskFile file;
    private final DiskFile appending;
    private final WatchedFile watched;
    final SingleChronicleQueueStore store;
    private final SingleChronicleQueueStore tailersStore;
    /** Chronicle's channel, which an interrupt of an appending thread does not close. */
    private final DiskFile uninterruptible;

    private final AtomicLong position = new AtomicLong(SegmentHead.BYTES);
    private final AtomicLong lastWord = new AtomicLong();
    private final AtomicLong prepared = new AtomicLong(INITIAL_BYTES);
    /**
     * The kernel caches each write as one page of that size. Large pages fault less, but an fsync writes the whole of
     * one. Huge ones are slow to allocate where a virtual machine gives its free ones back to the host.
     */
    int zerosPerWrite = ZEROS.capacity();

    private volatile @Nullable Path hiddenPath;
    private volatile boolean isRevealDue;

    /** Has Chronicle begin a file. If that fails, the caller deletes what there is of it. */
    OpenSegment(
            Disk disk,
            SegmentFile segment,
            SingleChronicleQueue writable,
            SingleChronicleQueue readOnly,
            long capacity,
            boolean isHidden)
            throws IOException {
        this.disk = disk;
        this.capacity = capacity;
        int cycle = Math.toIntExact(segment.number());
        file = disk.create(segment.path());
        List<AutoCloseable> opened = new ArrayList<>();
        try {
            file.write(0, ZEROS.slice(0, INITIAL_BYTES));
            disk.before(Disk.Call.MAP, segment.path());
            store = requireNonNull(writable.storeForCycle(cycle, 0, true, null));
            opened.add(store);
            // Chronicle has extended the file to the length of its mapping. Truncate it, so that read-ahead does not
            // fill the hole with pages.
            file.truncate(INITIAL_BYTES);
            if (!SegmentHead.read(file).isIntact()) {
                throw new IOException("this version of Chronicle Queue does not write journal format 2");
            }
            tailersStore = requireNonNull(readOnly.storeForCycle(cycle, 0, false, null));
            opened.add(tailersStore);
            appending = disk.openToAppend(segment.path());
            opened.add(appending);
            watched = WatchedFile.of(disk, segment.path());
            try (MappedBytes bytes = store.bytes()) {
                uninterruptible = ResultQueue.channelOf(disk, bytes);
            }
            if (isHidden) {
                disk.rename(segment.path(), segment.sparePath());
                hiddenPath = segment.sparePath();
            }
        } catch (IOException | RuntimeException | Error e) {
            if (!opened.isEmpty()) {
                // A tailer in another process may have entered it already, and needs the end-of-file mark to move on.
                CloseHelper.quietClose(() -> SegmentEnd.ofEmpty(file).applyTo(file));
            }
            CloseHelper.quietCloseAll(opened);
            file.close();
            throw e;
        }
    }

    /** The end of the last entry. */
    long position() {
        return position.get();
    }

    boolean isEmpty() {
        return position.get() <= SegmentHead.BYTES + TimeMark.BYTES;
    }

    /** Where the last committed document begins. */
    long lastDocument() {
        return lastWord.get();
    }

    /** How much of the file a system call has written, so that it has its disk and may be written through a mapping. */
    long prepared() {
        return prepared.get();
    }

    /** The prepared space that is left. */
    long remaining() {
        return prepared.get() - position.get();
    }

    void onWritten(long end) {
        position.setRelease(end);
    }

    void onCommitted(long word) {
        lastWord.setRelease(word);
    }

    /** Writes within or just after the prepared space, which grows by as much as was written. For the appender. */
    void write(long to, ByteBuffer source) throws IOException {
        try {
            uninterruptible.write(to, source);
        } finally {
            prepared.accumulateAndGet(to + source.position(), Math::max);
        }
    }

    /** Writes zeros up to a length. For the appender, or for a thread that it is waiting for. */
    void prepare(long length) throws IOException {
        for (long from = prepared(); from < length; from = prepared()) {
            write(from, zeros(from, length));
        }
    }

    /** The same, and on to the end of a whole write as far as a limit allows. */
    void prepareWholeWrite(long length, long limit) throws IOException {
        long rounded = (length / zerosPerWrite + 1) * zerosPerWrite;
        prepare(Math.max(length, Math.min(rounded, Math.min(limit, capacity))));
    }

    /**
     * Writes zeros up to a length beside the appender, and returns whether it could. With O_APPEND they never land on
     * what the appender writes meanwhile. They count only if nobody else has changed the file's length.
     */
    boolean appendZeros(long length) throws IOException {
        for (long from = prepared(); from < length; from = prepared()) {
            if (appending.size() != from) {
                return false;
            }
            long end = from + appending.append(zeros(from, length));
            if (appending.size() != end) {
                return false;
            }
            prepared.accumulateAndGet(end, Math::max);
        }
        return true;
    }

    /** Gives a spare the name by which Chronicle's tailers find it. One that found it earlier might skip to it. */
    synchronized void reveal() throws IOException {
        Path hidden = hiddenPath;
        if (hidden != null) {
            isRevealDue = true;
            disk.rename(hidden, file.path());
            hiddenPath = null;
        }
    }

    void retryReveal() throws IOException {
        if (isRevealDue) {
            reveal();
        }
    }

    /** What someone else has done to the file, or null if nothing. */
    @Nullable
    String change() throws IOException {
        long length = prepared();
        Path hidden = hiddenPath;
        String change = hidden != null && watched.changeAt(hidden, length) == null ? null : watched.change(length);
        if (change != null) {
            return change;
        }
        // It lacks its last document if an older copy was written over it.
        ByteBuffer word = uninterruptible.read(lastWord.get(), Framing.WORD);
        return word.remaining() == Framing.WORD && word.getInt() != Framing.UNCOMMITTED ? null : "was overwritten";
    }

    /** Ends the file and frees the space that was not used. The appender has left it. */
    void trim() throws IOException {
        new SegmentEnd(SegmentEnd.UNKNOWN, position.get()).applyTo(file);
    }

    /** Ends a spare that was never used. If Chronicle's metadata names it, it is left for the next start to delete. */
    void discard() throws IOException {
        trim();
        Path hidden = hiddenPath;
        if (hidden != null) {
            disk.delete(hidden);
        }
    }

    @Override
    public void close() {
        CloseHelper.closeAll(tailersStore, store, appending, file);
    }

    private ByteBuffer zeros(long from, long to) {
        return ZEROS.slice(0, (int) Math.min(to - from, zerosPerWrite - from % zerosPerWrite));
    }
}
