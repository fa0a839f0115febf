package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.requireNonNull;

import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import org.agrona.concurrent.UnsafeBuffer;

/**
 * Writes entries into a mapping as {@link EntryFormat} says. Each piece passes through a stage, and is checksummed
 * there: if the file is cut short under the mapping, a copy throws, where the checksum's own loop would crash the JVM.
 */
final class EntryEncoder {
    private static final int STAGE_BYTES = 16 << 10;
    private static final int BULK_STAGE_BYTES = 1 << 20;

    private final byte[] bytes = new byte[STAGE_BYTES];
    private final ByteBuffer stage = ByteBuffer.wrap(bytes).order(LITTLE_ENDIAN);
    private final ByteBuffer bulkStage = ByteBuffer.allocateDirect(BULK_STAGE_BYTES);
    private final CRC32C checksum = new CRC32C();
    private final long salt;

    EntryEncoder(long salt) {
        this.salt = salt;
    }

    /** Writes an entry over zeros, and gives its stored length. If the batch throws, the zeros are left. */
    int write(UnsafeBuffer mapping, BulkFile file, int position, long sequence, long timeNs, Batch batch, int index) {
        int headerLength = batch.headerLength(index);
        int bodyLength = batch.bodyLength(index);
        int payloadLength = headerLength + bodyLength;
        int first = Math.min(
                bodyLength < BulkFile.LEAST_BYTES ? payloadLength : headerLength, STAGE_BYTES - EntryFormat.PAYLOAD);
        stage.putInt(EntryFormat.TYPE, batch.type(index))
                .putLong(EntryFormat.SEQUENCE, sequence)
                .putLong(EntryFormat.TIME, timeNs)
                .putInt(EntryFormat.HEADER_LENGTH, headerLength)
                .putInt(EntryFormat.BODY_LENGTH, bodyLength);
        fill(batch, index, 0, stage.position(EntryFormat.PAYLOAD), first);
        checksum.reset();
        int checked = EntryFormat.PAYLOAD - EntryFormat.CHECKED_FROM + first;
        checksum.update(bytes, EntryFormat.CHECKED_FROM, checked);
        mapping.putBytes(position + EntryFormat.CHECKED_FROM, bytes, EntryFormat.CHECKED_FROM, checked);
        if (first < payloadLength) {
            writeRest(mapping, file, position, batch, index, first, payloadLength);
        }
        int length = EntryFormat.storedLength(payloadLength);
        mapping.putInt(position + EntryFormat.CHECKSUM, (int) checksum.getValue(), LITTLE_ENDIAN);
        mapping.putLong(position + EntryFormat.STAMP, salt ^ position, LITTLE_ENDIAN);
        // As with Chronicle's own appender, the length word commits the document, and so comes last.
        VarHandle.releaseFence();
        mapping.putInt(position, length - EntryFormat.WORD, LITTLE_ENDIAN);
        return length;
    }

    private void writeRest(
            UnsafeBuffer mapping, BulkFile file, int position, Batch batch, int index, int from, int payloadLength) {
        int copied = from;
        try {
            while (copied < payloadLength) {
                int part = Math.min(payloadLength - copied, BULK_STAGE_BYTES);
                int to = position + EntryFormat.PAYLOAD + copied;
                fill(batch, index, copied, bulkStage.clear(), part);
                checksum.update(bulkStage.flip());
                if (batch.bodyLength(index) < BulkFile.LEAST_BYTES || !file.tryWrite(to, bulkStage.flip())) {
                    mapping.putBytes(to, bulkStage, 0, part);
                }
                copied += part;
            }
        } catch (BatchFailure e) {
            mapping.setMemory(position, EntryFormat.PAYLOAD + copied, (byte) 0);
            throw e;
        }
    }

    private static void fill(Batch batch, int index, int offset, ByteBuffer target, int length) {
        try {
            batch.copyTo(index, offset, target, length);
        } catch (RuntimeException e) {
            throw new BatchFailure(e);
        }
    }

    /** The caller's batch threw, which says nothing against the journal. */
    static final class BatchFailure extends RuntimeException {
        private static final long serialVersionUID = 1L;

        BatchFailure(RuntimeException reason) {
            super(reason);
        }

        RuntimeException reason() {
            return (RuntimeException) requireNonNull(getCause());
        }
    }
}
