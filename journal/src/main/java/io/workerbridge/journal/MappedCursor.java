package io.workerbridge.journal;

import java.io.IOException;
import java.nio.ByteBuffer;
import net.openhft.chronicle.bytes.Bytes;
import net.openhft.chronicle.queue.ExcerptTailer;
import net.openhft.chronicle.wire.DocumentContext;
import org.agrona.concurrent.UnsafeBuffer;

/** Follows an open segment with Chronicle's tailer, through the appender's own mapping and with no system call. */
final class MappedCursor implements Cursor, Window.Source {
    private final ExcerptTailer tailer;
    private final Entry entry;
    private final UnsafeBuffer document = new UnsafeBuffer();
    private long index;
    private long start;

    MappedCursor(ExcerptTailer tailer, long index, Entry entry) {
        this.tailer = tailer;
        this.index = index;
        this.entry = entry;
    }

    @Override
    public boolean next() throws IOException {
        if (index > 0) {
            boolean moved = tailer.moveToIndex(index);
            index = 0;
            if (!moved) {
                return false;
            }
        }
        try (DocumentContext context = tailer.readingDocument()) {
            if (!context.isPresent()) {
                return false;
            }
            Bytes<?> bytes = context.wire().bytes();
            start = bytes.readPosition() - EntryFormat.WORD;
            document.wrap(bytes.addressForRead(start), (int) (bytes.readLimit() - start));
        }
        entry.window().lookAt(this);
        return entry.load(start);
    }

    @Override
    public void read(long position, ByteBuffer target) {
        int offset = (int) Math.min(position - start, document.capacity());
        document.getBytes(offset, target, Math.min(target.remaining(), document.capacity() - offset));
    }

    @Override
    public void close() {
        document.wrap(new byte[0]);
        tailer.close();
    }
}
