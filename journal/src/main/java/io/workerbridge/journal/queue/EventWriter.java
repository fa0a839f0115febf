package io.workerbridge.journal.queue;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.format.EventFormat;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import org.agrona.concurrent.UnsafeBuffer;

/**
 * Writes entries into an open document, as events. Each piece is checksummed in a staging buffer: if the file is cut
 * short under the mapping, copying throws, where the checksum's own loop would crash the JVM.
 */
final class EventWriter {
    private static final int LARGE_STAGE_BYTES = 1 << 20;

    private final byte[] staged = new byte[EventFormat.OVERHEAD_BYTES + OpenSegment.LARGE_BYTES];

    private final ByteBuffer stage = ByteBuffer.wrap(staged);
    private final ByteBuffer largeStage = ByteBuffer.allocateDirect(LARGE_STAGE_BYTES);
    private final CRC32C checksum = new CRC32C();
    private final long salt;

    EventWriter(long salt) {
        this.salt = salt;
        EventFormat.putTemplate(staged);
    }

    /**
     * Writes an event over zeros in a mapped segment, and returns its length. If the batch throws, the zeros are left.
     */
    int write(UnsafeBuffer block, OpenSegment segment, int start, long sequence, long timeNs, Batch batch, int index) {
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
    private void writeLarge(UnsafeBuffer block, OpenSegment segment, int start, Batch batch, int index) {
        int headerLength = batch.headerLength(index);
        int bodyLength = batch.bodyLength(index);

        int bodyPrefix = start + EventFormat.PREFIX_BYTES + headerLength;
        int body = bodyPrefix + EventFormat.BODY_PREFIX_BYTES;
        try {
            checksum.update(staged, EventFormat.CHECKED_FROM, EventFormat.PREFIX_BYTES - EventFormat.CHECKED_FROM);
            stream(block, segment, start + EventFormat.PREFIX_BYTES, batch, index, 0, headerLength);
            EventFormat.putBodyPrefix(staged, EventFormat.PREFIX_BYTES, bodyLength);
            checksum.update(staged, EventFormat.PREFIX_BYTES, EventFormat.BODY_PREFIX_BYTES);
            block.putBytes(bodyPrefix, staged, EventFormat.PREFIX_BYTES, EventFormat.BODY_PREFIX_BYTES);
            stream(block, segment, body, batch, index, headerLength, bodyLength);
        } catch (BatchException e) {
            block.setMemory(start, body + bodyLength - start, (byte) 0);
            throw e;
        }
        EventFormat.putChecksum(staged, start, salt, checksum);
        block.putBytes(start, staged, 0, EventFormat.PREFIX_BYTES);
    }

    private void stream(
            UnsafeBuffer block, OpenSegment segment, int to, Batch batch, int index, int offset, int length) {
        for (int done = 0; done < length; done += LARGE_STAGE_BYTES) {
            int part = Math.min(length - done, LARGE_STAGE_BYTES);
            fill(batch, index, offset + done, largeStage.clear(), part);
            checksum.update(largeStage.flip());
            if (part < OpenSegment.LARGE_BYTES || !segment.tryWrite(to + done, largeStage.flip())) {
                block.putBytes(to + done, largeStage, 0, part);
            }
        }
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
