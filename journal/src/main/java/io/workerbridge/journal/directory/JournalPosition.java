package io.workerbridge.journal.directory;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * The sequences that change while a journal runs.
 *
 * @param first the oldest sequence that is kept
 * @param acknowledged the last sequence that is acknowledged
 * @param synced the last sequence that an fsync has covered
 * @param nextSegment above the number of every segment so far, since a Chronicle tailer would miss one that came twice
 */
public record JournalPosition(long first, long acknowledged, long synced, long nextSegment) {
    public static final JournalPosition START = new JournalPosition(1, 0, 0, 1);

    public static @Nullable JournalPosition read(JournalFiles files) throws IOException {
        StateFile.Contents contents = StateFile.read(files.disk(), files.position());
        if (contents == null) {
            return null;
        }
        ByteBuffer record = contents.record();
        return new JournalPosition(
                record.getLong(), record.getLong(), record.getLong(), record.hasRemaining() ? record.getLong() : 1);
    }

    public JournalPosition withFirst(long sequence) {
        return new JournalPosition(sequence, acknowledged, synced, nextSegment);
    }

    public JournalPosition withSyncedAtLeast(long sequence) {
        return new JournalPosition(first, acknowledged, Math.max(synced, sequence), nextSegment);
    }

    /** Stores this so that it survives a power cut. */
    public void store(JournalFiles files) throws IOException {
        StateFile.store(files.disk(), files.position(), toRecord(), 0);
    }

    public ByteBuffer toRecord() {
        return ByteBuffer.allocate(4 * Long.BYTES)
                .order(LITTLE_ENDIAN)
                .putLong(first)
                .putLong(acknowledged)
                .putLong(synced)
                .putLong(nextSegment)
                .flip();
    }
}
