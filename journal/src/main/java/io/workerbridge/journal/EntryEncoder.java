package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import org.agrona.concurrent.UnsafeBuffer;

/** Lays out entries as {@link EntryFormat} says, checksumming each piece while it is hot in the cache. */
final class EntryEncoder {
    private static final int STAGE_BYTES = 16 << 10;

    private final ByteBuffer stage = ByteBuffer.allocateDirect(STAGE_BYTES).order(LITTLE_ENDIAN);
    private final UnsafeBuffer staged = new UnsafeBuffer(stage);
    private final CRC32C checksum = new CRC32C();
    private final long salt;

    EntryEncoder(long salt) {
        this.salt = salt;
    }

    void encode(UnsafeBuffer document, long position, long sequence, long timeNs, Batch batch, int index) {
        int headerLength = batch.headerLength(index);
        int bodyLength = batch.bodyLength(index);
        int payloadLength = headerLength + bodyLength;
        checksum.reset();
        stage.clear()
                .putInt(batch.type(index))
                .putLong(sequence)
                .putLong(timeNs)
                .putInt(headerLength)
                .putInt(bodyLength);
        int offset = EntryFormat.CHECKED_FROM;
        int copied = 0;
        do {
            int part = Math.min(payloadLength - copied, stage.remaining());
            try {
                batch.copyTo(index, copied, stage, part);
            } catch (RuntimeException e) {
                throw new BatchFailure(e);
            }
            copied += part;
            document.putBytes(offset, staged, 0, stage.position());
            offset += stage.position();
            checksum.update(stage.flip());
            stage.clear();
        } while (copied < payloadLength);
        document.putInt(EntryFormat.CHECKSUM, (int) checksum.getValue(), LITTLE_ENDIAN);
        document.putLong(EntryFormat.STAMP, salt ^ position, LITTLE_ENDIAN);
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
