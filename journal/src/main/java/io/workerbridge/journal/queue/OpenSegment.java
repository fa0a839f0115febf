package io.workerbridge.journal.queue;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.disk.WatchedFile;
import io.workerbridge.journal.format.EventFormat;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.SegmentEnd;
import io.workerbridge.journal.format.SegmentHead;
import io.workerbridge.journal.format.TimeMark;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.atomic.AtomicLong;
import net.openhft.chronicle.bytes.MappedBytes;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueueStore;
import org.agrona.CloseHelper;

/**
 * A segment that is open for appending. It is made and mapped in the background, so that a roll needs no descriptor and
 * no disk. One thread at a time appends, and another may {@link #prepare} beside it.
 */
public final class OpenSegment implements AutoCloseable {
    public static final int INITIAL_BYTES = 16 << 10;

    /** The largest piece in which Linux caches and maps a file. */
    public static final int HUGE_PAGE = 2 << 20;

    /** From this many bytes on, a system call costs less than the faults of that many mapped pages. */
    static final int LARGE_BYTES = 32 << 10;

    /** Chronicle clears eight bytes after each document, and ends a file with a word and a label. */
    private static final int TRAILER_BYTES = 16;

    private static final ByteBuffer ZEROS = ByteBuffer.allocateDirect(HUGE_PAGE);

    private final int cycle;
    private final long capacity;
    private final DiskFile file;
    private final WatchedFile watched;
    private final SingleChronicleQueueStore store;
    private final SingleChronicleQueueStore tailersStore;

    /** Chronicle's channel, which an interrupt of an appending thread does not close. */
    private final DiskFile uninterruptible;

    private final AtomicLong position = new AtomicLong(SegmentHead.BYTES);
    private final AtomicLong lastWord = new AtomicLong();
    private volatile long prepared = INITIAL_BYTES;

    private OpenSegment(
            Disk disk,
            DiskFile file,
            SingleChronicleQueueStore store,
            SingleChronicleQueueStore tailersStore,
            long capacity)
            throws IOException {
        this.file = file;
        this.store = store;
        this.tailersStore = tailersStore;
        this.capacity = capacity;
        cycle = store.cycle();
        watched = new WatchedFile(disk, file.path());
        try (MappedBytes bytes = store.bytes()) {
            uninterruptible = ResultQueue.channelOf(disk, bytes);
        }
    }

    static OpenSegment create(
            Disk disk, SegmentFile segment, SingleChronicleQueue writable, SingleChronicleQueue readOnly, long capacity)
            throws IOException {
        int cycle = Math.toIntExact(segment.number());
        DiskFile file = disk.create(segment.path());
        SingleChronicleQueueStore store = null;
        SingleChronicleQueueStore tailersStore = null;
        try {
            file.write(0, ZEROS.slice(0, INITIAL_BYTES));
            disk.before(Disk.Call.MAP, segment.path());
            store = requireNonNull(writable.storeForCycle(cycle, 0, true, null));
            // Chronicle has extended the file to the length of its mapping. Truncate it, so that read-ahead does not
            // fill the hole with pages.
            file.truncate(INITIAL_BYTES);
            if (!SegmentHead.read(file).isIntact()) {
                throw new IOException("this version of Chronicle Queue does not write journal format 2");
            }
            tailersStore = requireNonNull(readOnly.storeForCycle(cycle, 0, false, null));
            return new OpenSegment(disk, file, store, tailersStore, capacity);
        } catch (IOException | RuntimeException e) {
            if (store != null) {
                // A tailer in another process may have entered it already, and needs the end-of-file mark to move on.
                CloseHelper.quietClose(() -> SegmentEnd.ofEmpty(file).applyTo(file));
            }
            CloseHelper.quietCloseAll(tailersStore, store, file);
            throw e;
        }
    }

    /** The most space that an entry takes, which is when it has a document to itself. */
    public static long storedBytes(long payloadBytes) {
        return payloadBytes + EventFormat.OVERHEAD_BYTES + 2 * Framing.WORD;
    }

    /**
     * The space that must be prepared for entries, with the mark before a segment's first and what follows its last.
     */
    public static long spaceFor(long storedBytes) {
        return storedBytes + TimeMark.BYTES + TRAILER_BYTES;
    }

    public DiskFile file() {
        return file;
    }

    public WatchedFile watched() {
        return watched;
    }

    /** The end of the last entry. */
    public long position() {
        return position.get();
    }

    /** Where the last committed document begins. */
    public long lastDocument() {
        return lastWord.get();
    }

    /** How much of the file is preallocated. */
    public long prepared() {
        return prepared;
    }

    /** The size at which it rolls. Only the first append to a segment may go beyond. */
    public long capacity() {
        return capacity;
    }

    /** The prepared space that is left. */
    public long remaining() {
        return prepared - position.get();
    }

    /** Whether more would still be within its capacity. */
    public boolean canHold(long bytes) {
        return position.get() + bytes <= capacity;
    }

    /**
     * Writes zeros ahead of the appender, so that a mapped write meets neither a full disk nor an absent page. The
     * kernel sizes its pages by the writes: large ones fault less, and small ones are cheaper to fsync.
     */
    public void prepare(long length, int writeBytes) throws IOException {
        for (long from = prepared; from < length; from = prepared) {
            int count = (int) Math.min(length - from, writeBytes - from % writeBytes);
            file.write(from, ZEROS.slice(0, count));
            prepared = from + count;
        }
    }

    /** Whether the file still has the last document, which it has not if an older copy was written over it. */
    public boolean hasLastDocument() throws IOException {
        ByteBuffer word = uninterruptible.read(lastWord.get(), Framing.WORD);
        return word.remaining() == Framing.WORD && word.getInt() != Framing.UNCOMMITTED;
    }

    /** Ends the file and frees the space that was not used. The appender has left it, or never came. */
    public void trim() throws IOException {
        new SegmentEnd(SegmentEnd.UNKNOWN, position.get()).applyTo(file);
    }

    @Override
    public void close() {
        CloseHelper.closeAll(tailersStore, store, file);
    }

    int cycle() {
        return cycle;
    }

    SingleChronicleQueueStore store() {
        return store;
    }

    void onWritten(long end) {
        position.setRelease(end);
    }

    void onCommitted(long word) {
        lastWord.setRelease(word);
    }

    /** Writes the buffer without moving its position. If this returns false, write through the mapping. */
    boolean tryWrite(long to, ByteBuffer source) {
        try {
            uninterruptible.write(to, source.slice());
            return true;
        } catch (IOException e) {
            return false;
        }
    }
}
