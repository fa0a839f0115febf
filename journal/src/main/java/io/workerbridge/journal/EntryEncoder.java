package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.requireNonNull;

import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import net.openhft.chronicle.bytes.Bytes;
import org.agrona.concurrent.UnsafeBuffer;

/** Lays out entries as {@link EntryFormat} says, checksumming each piece while it is hot in the cache. */
final class EntryEncoder {
    static final int STAGE_BYTES = 16 << 10;

    private final ByteBuffer stage = ByteBuffer.allocateDirect(STAGE_BYTES).order(LITTLE_ENDIAN);
    private final UnsafeBuffer staged = new UnsafeBuffer(stage);
    private final Bytes<?> document = Bytes.wrapForRead(stage);
    private final CRC32C checksum = new CRC32C();
    private final long salt;

    EntryEncoder(long salt) {
        this.salt = salt;
        document.singleThreadedCheckDisabled(true);
    }

    /** Stages the start of an entry, which for most is all of it, and gives the payload bytes that it took. */
    int begin(long sequence, long timeNs, Batch batch, int index) {
        int headerLength = batch.headerLength(index);
        int bodyLength = batch.bodyLength(index);
        stage.clear()
                .putInt(EntryFormat.TYPE, batch.type(index))
                .putLong(EntryFormat.SEQUENCE, sequence)
                .putLong(EntryFormat.TIME, timeNs)
                .putInt(EntryFormat.HEADER_LENGTH, headerLength)
                .putInt(EntryFormat.BODY_LENGTH, bodyLength)
                .position(EntryFormat.PAYLOAD);
        checksum.reset();
        return stagePayload(batch, index, 0, EntryFormat.CHECKED_FROM);
    }

    /** Finishes an entry that was staged whole, as the contents of the document that will begin at a position. */
    Bytes<?> finishStaged(long position) {
        int length = stage.position();
        stage.clear();
        for (; length % EntryFormat.ALIGNMENT != 0; length++) {
            stage.put(length, (byte) 0);
        }
        seal(staged, position);
        return document.readPositionRemaining(EntryFormat.WORD, length - EntryFormat.WORD);
    }

    /** Finishes an entry that is larger than the stage, in its place. */
    void finishInto(UnsafeBuffer target, long position, Batch batch, int index, int begun) {
        int payloadLength = batch.headerLength(index) + batch.bodyLength(index);
        target.putBytes(
                EntryFormat.CHECKED_FROM, staged, EntryFormat.CHECKED_FROM, STAGE_BYTES - EntryFormat.CHECKED_FROM);
        for (int copied = begun; copied < payloadLength; ) {
            stage.clear();
            int part = stagePayload(batch, index, copied, 0);
            target.putBytes(EntryFormat.PAYLOAD + copied, staged, 0, part);
            copied += part;
        }
        seal(target, position);
    }

    private int stagePayload(Batch batch, int index, int offset, int checkedFrom) {
        int part = Math.min(batch.headerLength(index) + batch.bodyLength(index) - offset, stage.remaining());
        try {
            batch.copyTo(index, offset, stage, part);
        } catch (RuntimeException e) {
            throw new BatchFailure(e);
        }
        checksum.update(stage.flip().position(checkedFrom));
        return part;
    }

    private void seal(UnsafeBuffer entry, long position) {
        entry.putInt(EntryFormat.CHECKSUM, (int) checksum.getValue(), LITTLE_ENDIAN);
        entry.putLong(EntryFormat.STAMP, salt ^ position, LITTLE_ENDIAN);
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
