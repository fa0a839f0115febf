package io.workerbridge.journal.running;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.format.EventFormat;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.TimeMark;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import net.openhft.chronicle.bytes.Bytes;
import net.openhft.chronicle.wire.DocumentContext;
import org.agrona.concurrent.UnsafeBuffer;

/**
 * Writes entries into an open document, as events. Each piece is checksummed in a staging buffer: if the file is cut
 * short under the mapping, copying throws, where the checksum's own loop would crash the JVM.
 */
final class EventWriter {
    /** A document that has grown this large takes no more entries, so that any tailer can map it. */
    static final int FULL_DOCUMENT_BYTES = 1 << 20;
    /** Chronicle clears eight bytes after each document, and ends a file with a word and a label. */
    private static final int TRAILER_BYTES = 16;
    /** The most that an entry takes beyond its payload, which is when it has a document to itself. */
    private static final int ENTRY_BYTES = EventFormat.OVERHEAD_BYTES + 2 * Framing.WORD;
    /** What an entry needs prepared even if its payload is written by system call. */
    static final int PREFIX_SPACE = TimeMark.BYTES + ENTRY_BYTES + TRAILER_BYTES;
    /** An entry that needs more space than this is written by system call. */
    static final int MOST_MAPPED_BYTES = PREFIX_SPACE + OpenSegment.LARGE_BYTES;

    private static final int LARGE_STAGE_BYTES = 1 << 20;

    private final byte[] staged = new byte[EventFormat.OVERHEAD_BYTES + OpenSegment.LARGE_BYTES];

    private final ByteBuffer stage = ByteBuffer.wrap(staged);
    private final ByteBuffer largeStage = ByteBuffer.allocateDirect(LARGE_STAGE_BYTES + EventFormat.BODY_PREFIX_BYTES);
    private final CRC32C checksum = new CRC32C();
    private final long salt;

    EventWriter(long salt) {
        this.salt = salt;
        EventFormat.putTemplate(staged);
    }

    /** The space that a batch needs, with the mark before a segment's first entry and what follows its last. */
    static long spaceFor(Batch batch) {
        long bytes = TimeMark.BYTES + TRAILER_BYTES;
        for (int i = 0; i < batch.size(); i++) {
            bytes += (long) ENTRY_BYTES + batch.headerLength(i) + batch.bodyLength(i);
        }
        return bytes;
    }

    /** Writes a segment's first document, and points the block at the mapping that Chronicle has for the segment. */
    static void writeMark(
            DocumentContext metadata, TimeMark mark, OpenSegment segment, UnsafeBuffer block, int length) {
        Bytes<?> bytes = bytesOf(metadata);
        block.wrap(bytes.addressForWrite(0), length);
        bytes.write(mark.encode().array(), Framing.WORD, TimeMark.BYTES - Framing.WORD);
        segment.onWritten(bytes.writePosition());
    }

    static Bytes<?> bytesOf(DocumentContext document) {
        return requireNonNull(document.wire()).bytes();
    }

    /**
     * Writes an event, and returns its length. If this throws, only zeros are left.
     *
     * @throws IOException if a large payload goes beyond the prepared space, and cannot be written. Nothing goes
     *     beyond {@link #spaceFor}, so a list that has that space is never stored in part.
     */
    int write(UnsafeBuffer block, OpenSegment segment, int start, long sequence, long timeNs, Batch batch, int index)
            throws IOException {
        int headerLength = batch.headerLength(index);
        int bodyLength = batch.bodyLength(index);
        EventFormat.putPrefix(staged, sequence, timeNs, batch.type(index), headerLength, bodyLength);
        checksum.reset();
        if (headerLength + bodyLength <= OpenSegment.LARGE_BYTES) {
            writeSmall(block, start, batch, index, headerLength, bodyLength);
        } else {
            writeLarge(block, segment, start, batch, index);
        }
        return EventFormat.OVERHEAD_BYTES + headerLength + bodyLength;
    }

    private void writeSmall(UnsafeBuffer block, int start, Batch batch, int index, int headerLength, int bodyLength) {
        int bodyOffset = EventFormat.OVERHEAD_BYTES + headerLength;
        fill(batch, index, 0, stage.position(EventFormat.PREFIX_BYTES), headerLength);
        EventFormat.putBodyPrefix(staged, EventFormat.PREFIX_BYTES + headerLength, bodyLength);
        fill(batch, index, headerLength, stage.position(bodyOffset), bodyLength);
        checksum.update(staged, EventFormat.CHECKED_FROM, bodyOffset + bodyLength - EventFormat.CHECKED_FROM);
        EventFormat.putChecksum(staged, start, salt, checksum);
        block.putBytes(start, staged, 0, bodyOffset + bodyLength);
    }

    /** The prefix has the checksum, and so is written last. */
    private void writeLarge(UnsafeBuffer block, OpenSegment segment, int start, Batch batch, int index)
            throws IOException {
        int headerLength = batch.headerLength(index);
        int bodyLength = batch.bodyLength(index);
        int end = start + EventFormat.OVERHEAD_BYTES + headerLength + bodyLength;
        checksum.update(staged, EventFormat.CHECKED_FROM, EventFormat.PREFIX_BYTES - EventFormat.CHECKED_FROM);
        EventFormat.putBodyPrefix(staged, EventFormat.PREFIX_BYTES, bodyLength);
        largeStage.clear();
        try {
            int to = stream(block, segment, start + EventFormat.PREFIX_BYTES, batch, index, 0, headerLength);
            largeStage.put(staged, EventFormat.PREFIX_BYTES, EventFormat.BODY_PREFIX_BYTES);
            flush(block, segment, stream(block, segment, to, batch, index, headerLength, bodyLength));
            segment.prepare((long) end + TRAILER_BYTES);
        } catch (BatchException | IOException e) {
            block.setMemory(start, (int) Math.min(end, segment.prepared()) - start, (byte) 0);
            throw e;
        }
        EventFormat.putChecksum(staged, start, salt, checksum);
        block.putBytes(start, staged, 0, EventFormat.PREFIX_BYTES);
    }

    /** Stages part of a payload, and gives the position in the file of what is still staged. */
    private int stream(
            UnsafeBuffer block, OpenSegment segment, int from, Batch batch, int index, int offset, int length)
            throws IOException {
        int to = from;
        for (int done = 0; done < length; ) {
            if (largeStage.position() >= LARGE_STAGE_BYTES) {
                to += flush(block, segment, to);
            }
            int part = Math.min(length - done, LARGE_STAGE_BYTES - largeStage.position());
            fill(batch, index, offset + done, largeStage, part);
            done += part;
        }
        return to;
    }

    private int flush(UnsafeBuffer block, OpenSegment segment, int to) throws IOException {
        int length = largeStage.position();
        checksum.update(largeStage.flip());
        try {
            segment.write(to, largeStage.flip());
        } catch (IOException e) {
            if ((long) to + length > segment.prepared()) {
                throw e;
            }
            block.putBytes(to, largeStage.clear(), 0, length);
        }
        largeStage.clear();
        return length;
    }

    private static void fill(Batch batch, int index, int offset, ByteBuffer target, int length) {
        try {
            if (length > 0) {
                batch.copyTo(index, offset, target, length);
            }
        } catch (RuntimeException e) {
            throw new BatchException(e);
        }
    }
}
