package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** What moves while a journal runs: the oldest sequence kept, the last acknowledged and the last forced to disk. */
record Position(long first, long acknowledged, long synced) {
    static final Position START = new Position(1, 0, 0);

    static @Nullable Position read(JournalFiles files) throws IOException {
        ByteBuffer record = StateFile.read(files.disk, files.position());
        return record == null ? null : new Position(record.getLong(), record.getLong(), record.getLong());
    }

    void create(JournalFiles files) throws IOException {
        StateFile.create(files.disk, files.position(), toRecord(), 0);
    }

    ByteBuffer toRecord() {
        return ByteBuffer.allocate(24)
                .order(LITTLE_ENDIAN)
                .putLong(first)
                .putLong(acknowledged)
                .putLong(synced)
                .flip();
    }
}
