package io.workerbridge.journal.running;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.EventFormat;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.SegmentBytes;
import io.workerbridge.journal.format.SegmentHead.SeekPoint;
import java.io.IOException;
import java.nio.ByteBuffer;
import net.openhft.chronicle.bytes.Bytes;
import net.openhft.chronicle.bytes.BytesStore;
import net.openhft.chronicle.core.io.ReferenceOwner;
import net.openhft.chronicle.queue.ExcerptTailer;
import net.openhft.chronicle.queue.impl.ExcerptContext;
import net.openhft.chronicle.wire.DocumentContext;
import org.agrona.CloseHelper;
import org.agrona.concurrent.UnsafeBuffer;
import org.jspecify.annotations.Nullable;

/**
 * Reads entries through Chronicle's {@link ExcerptTailer}, for one thread. Whenever it cannot give the next entry it
 * only says so, and leaves the reason for a scanner to find.
 *
 * <p>Chronicle goes wherever a length word leads, and a read past the end of a mapped file is a fatal signal. So each
 * word is checked against the segment's end before the tailer takes it.
 */
final class QueueTailer implements AutoCloseable {
    private final ResultQueue queue;
    private final EntryDecoder decoder;
    private final UnsafeBuffer mapping = new UnsafeBuffer();
    private final SegmentBytes mappedBytes = this::readMapping;
    private final SegmentBytes fileBytes = this::readFile;
    private final ReferenceOwner owner = ReferenceOwner.temporary("workerbridge-tailer");

    private @Nullable ExcerptTailer tailer;

    /** Keeps the segment mapped for as long as entries may be copied from it, whatever Chronicle closes. */
    private @Nullable BytesStore<?, ?> reserved;

    private @Nullable DiskFile file;
    private @Nullable OpenSegment open;
    private long closedEnd;
    private long position;
    private long documentEnd;
    private @Nullable Exception failure;

    /** Each entry that is found is left in the decoder. */
    QueueTailer(ResultQueue queue, EntryDecoder decoder) {
        this.queue = queue;
        this.decoder = decoder;
    }

    /** Moves to an entry in a segment that is still open. If it cannot, it gives no entries. */
    void moveTo(OpenSegment segment, SeekPoint point) {
        open = segment;
        moveTo(segment.store.cycle(), point);
    }

    /** The same for a closed segment, whose file has all the bytes up to an end. */
    void moveTo(long cycle, long end, SeekPoint point) {
        open = null;
        closedEnd = end;
        moveTo((int) cycle, point);
    }

    /** Whether it is in an open segment, and at most so far from the end. */
    boolean isWithin(int bytes) {
        return open != null && open.position() - position <= bytes;
    }

    /** Decodes the next entry, which must be committed, and returns whether it could. */
    boolean next(boolean isChecked) throws IOException {
        if (reserved == null) {
            return false;
        }
        while (position == documentEnd) {
            if (!nextDocument()) {
                return false;
            }
        }
        Entry entry = decoder.entry();
        if (documentEnd - position < EventFormat.OVERHEAD_BYTES
                || !decoder.decodeUnchecked(mapping, (int) position)
                || entry.end() > documentEnd) {
            return false;
        }
        SegmentBytes source = entry.end() - position < OpenSegment.LARGE_BYTES ? mappedBytes : fileBytes;
        position = entry.end();
        if (isChecked) {
            return decoder.decode(EventFormat.INSTANCE, source, entry.position());
        }
        decoder.copyFrom(source);
        return true;
    }

    /** Why it last could not give an entry. */
    String takeFailure() {
        String reason = failure == null ? "a power cut or damage has left a gap before it" : failure.toString();
        failure = null;
        return reason;
    }

    /** Lets go of the segment, so that deleting it frees disk. It can be moved to another afterwards. */
    @Override
    public void close() {
        release();
        CloseHelper.close(tailer);
        tailer = null;
        open = null;
    }

    private void moveTo(int cycle, SeekPoint point) {
        try {
            tailer = tailer != null ? tailer : queue.createTailer();
            boolean found =
                    tailer != null && end() <= ResultQueue.READ_BLOCK_BYTES && seek(tailer, cycle, point.document());
            while (found && documentEnd <= point.entryPosition()) {
                found = nextDocument();
            }
            if (found) {
                position = Math.max(position, point.entryPosition());
                return;
            }
        } catch (Exception e) {
            // Chronicle throws checked exceptions that it does not declare.
            failure = e;
        }
        release();
    }

    private boolean seek(ExcerptTailer moved, int cycle, int document) {
        // Even for index 0 Chronicle may walk through words that nobody has checked.
        if (!(document == 0
                ? moved.moveToCycle(cycle)
                : moved.moveToIndex(ResultQueue.ROLL_CYCLE.toIndex(cycle, document)))) {
            return false;
        }
        Bytes<?> bytes = requireNonNull(((ExcerptContext) moved).wire()).bytes();
        BytesStore<?, ?> block = requireNonNull(bytes.bytesStore());
        block.reserve(owner);
        reserved = block;
        file = ResultQueue.channelOf(queue.disk(), bytes);
        mapping.wrap(block.addressForRead(0), ResultQueue.READ_BLOCK_BYTES);
        decoder.invalidate();
        documentEnd = bytes.readPosition();
        position = documentEnd;
        return true;
    }

    /** Takes the next document from Chronicle. One of metadata is taken as empty. */
    private boolean nextDocument() {
        long at = Framing.align(documentEnd);
        long end = end();
        int word = at + Framing.WORD <= end ? mapping.getInt((int) at, LITTLE_ENDIAN) : Framing.UNCOMMITTED;
        if (!Framing.isCommitted(word) || Framing.documentEnd(at, word) > end) {
            return false;
        }
        try (DocumentContext document = requireNonNull(tailer).readingDocument(true)) {
            if (!document.isPresent()) {
                return false;
            }
            Bytes<?> bytes = requireNonNull(document.wire()).bytes();
            documentEnd = bytes.readLimit();
            position = document.isMetaData() ? documentEnd : bytes.readPosition();
            return true;
        }
    }

    private long end() {
        return open != null ? open.position() : closedEnd;
    }

    private void readMapping(long from, ByteBuffer target, int wanted) {
        int count = (int) Math.min(wanted, end() - from);
        if (count > 0) {
            mapping.getBytes((int) from, target, count);
        }
    }

    /** For large entries. If the file is truncated while one is being sent, a mapping would give zeros. */
    private void readFile(long from, ByteBuffer target, int wanted) throws IOException {
        ByteBuffer part = target.slice(target.position(), (int) Math.max(0, Math.min(wanted, end() - from)));
        try {
            target.position(
                    target.position() + requireNonNull(file).read(from, part).position());
        } catch (IOException e) {
            if (open == null) {
                throw e;
            }
            readMapping(from, target, wanted);
        }
    }

    /** Leaves its place, as it must before it is moved. */
    void release() {
        mapping.wrap(new byte[0]);
        if (reserved != null) {
            reserved.release(owner);
            reserved = null;
        }
    }
}
