package io.workerbridge.journal;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.MappedByteBuffer;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import org.agrona.BufferUtil;
import org.agrona.CloseHelper;
import org.agrona.concurrent.UnsafeBuffer;

/**
 * A segment that is open for appending: a Chronicle Queue of one file, whose documents are written straight into a
 * mapping. It is made in the background, and never opened for writing again.
 *
 * <p>One thread at a time appends, and another may {@link #prepare} beside it.
 */
final class SegmentWriter implements AutoCloseable {
    static final int INITIAL_BYTES = 16 << 10;

    /** The largest piece in which Linux keeps and maps a file. */
    static final int HUGE_PAGE = 2 << 20;

    private static final ByteBuffer ZEROS = ByteBuffer.allocateDirect(HUGE_PAGE);

    private final PinnedFile pinned;
    private final DiskFile file;
    private final BulkFile bulk;
    private final AtomicLong position;
    private final UnsafeBuffer mapping = new UnsafeBuffer();
    private final AtomicInteger lastEntry = new AtomicInteger();
    private final long firstEntry;
    private volatile long prepared = INITIAL_BYTES;

    private SegmentWriter(PinnedFile pinned, BulkFile bulk, int headBytes) {
        this.bulk = bulk;
        this.pinned = pinned;
        file = pinned.file;
        position = new AtomicLong(headBytes);
        firstEntry = (long) headBytes + TimeMark.BYTES;
    }

    /** Makes a segment that can grow to a size. If that fails, the caller deletes what there is of it. */
    static SegmentWriter create(Disk disk, Path segment, long capacity) throws IOException {
        if (disk.exists(segment.resolve(JournalFiles.ENTRIES))) {
            throw new FileAlreadyExistsException(segment.toString(), null, "someone else has put a segment there");
        }
        disk.makeDirectory(segment);
        ByteBuffer head = QueueHead.get(disk, segment);
        PinnedFile pinned = PinnedFile.of(disk, disk.create(segment.resolve(JournalFiles.ENTRIES)));
        SegmentWriter writer = null;
        try {
            writer = new SegmentWriter(pinned, disk.openForBulk(pinned.file.path()), head.remaining());
            writer.file.write(0, ByteBuffer.allocate(INITIAL_BYTES).put(head).clear());
            writer.widen(capacity);
            return writer;
        } catch (IOException | RuntimeException e) {
            CloseHelper.quietClose(writer != null ? writer : pinned);
            throw e;
        }
    }

    /** The space that entries need, with the mark before a segment's first and the word that ends its file. */
    static long spaceFor(long storedBytes) {
        return storedBytes + TimeMark.BYTES + EntryFormat.WORD;
    }

    PinnedFile pinned() {
        return pinned;
    }

    /** Where the first entry is, in a segment that has its mark. */
    long firstEntry() {
        return firstEntry;
    }

    /** The end of the last entry. */
    long position() {
        return position.get();
    }

    /** How much of the file has disk behind it. */
    long prepared() {
        return prepared;
    }

    /** How far it can be prepared. */
    long capacity() {
        return mapping.capacity();
    }

    long room() {
        return prepared - position.get();
    }

    /** Raises the capacity, while nobody appends or tails. */
    void widen(long capacity) throws IOException {
        MappedByteBuffer wider = file.map(capacity);
        BufferUtil.free(mapping.byteBuffer());
        mapping.wrap(wider);
        // Without the hole that mapping made, nothing can read ahead into it.
        file.truncate(prepared);
    }

    /**
     * Writes zeros ahead of the appender, so that a mapped write meets neither a full disk nor an absent page. The
     * kernel sizes its pages by the writes: large ones fault less, and small ones are cheaper to force.
     */
    void prepare(long length, int writeBytes) throws IOException {
        for (long from = prepared; from < length; from = prepared) {
            int count = (int) Math.min(length - from, writeBytes - from % writeBytes);
            file.write(from, ZEROS.slice(0, count));
            prepared = from + count;
        }
    }

    /** Call before the first entry. */
    void mark(TimeMark mark) {
        int start = (int) position.getPlain();
        mapping.putBytes(start, mark.encode(), 0, TimeMark.BYTES);
        position.setRelease((long) start + TimeMark.BYTES);
    }

    /** Appends an entry for which there is {@link #room}. If the batch throws, nothing is appended. */
    void append(EntryEncoder encoder, long sequence, long timeNs, Batch batch, int index) {
        int start = (int) position.getPlain();
        position.setRelease((long) start + encoder.write(mapping, bulk, start, sequence, timeNs, batch, index));
        lastEntry.setRelease(start);
    }

    /** Whether the file still has the last entry, which it has not if an older copy was written over it. */
    boolean hasLastEntry() throws IOException {
        ByteBuffer word = file.read(lastEntry.get(), EntryFormat.WORD);
        return word.remaining() == EntryFormat.WORD && word.getInt() != 0;
    }

    boolean loadFresh(Entry entry, long at) {
        return entry.loadFresh(this, mapping, (int) at);
    }

    /** Puts committed bytes from a position into the target, as many as it takes. */
    void read(long from, ByteBuffer target) {
        int count = (int) Math.min(target.remaining(), position.get() - from);
        if (count > 0) {
            copy(from, target, count);
        }
    }

    /** The same for a count of bytes that are known to be committed. */
    void copy(long from, ByteBuffer target, int count) {
        if (count < BulkFile.LEAST_BYTES || !bulk.tryRead(from, target, count)) {
            mapping.getBytes((int) from, target, count);
        }
    }

    /** Frees the space that was not used. */
    void trim() throws IOException {
        JournalFiles.trim(file, position.get());
    }

    /** Appends and tailers have ended. */
    @Override
    public void close() {
        ByteBuffer mapped = mapping.byteBuffer();
        mapping.wrap(new byte[0]);
        BufferUtil.free(mapped);
        bulk.close();
        pinned.close();
    }
}
