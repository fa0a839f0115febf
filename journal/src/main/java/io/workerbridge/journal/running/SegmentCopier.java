package io.workerbridge.journal.running;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.SegmentScanner;
import io.workerbridge.journal.format.TimeMark;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import net.openhft.chronicle.bytes.Bytes;
import net.openhft.chronicle.queue.ExcerptAppender;
import net.openhft.chronicle.wire.DocumentContext;
import org.agrona.concurrent.UnsafeBuffer;

/** Copies the whole entries of a damaged segment into a new one, in today's format, through a queue of its own. */
public record SegmentCopier(Entry entry) implements Batch {
    /** Gives the copy, which is synced. It has the same number, in the queue of a draft journal. */
    public static Path copy(JournalFiles files, SegmentFile damaged, JournalFiles draft, long salt) throws IOException {
        ChronicleRuntime.load();
        SegmentFile copy = draft.cycle(damaged.number());
        try (EntryDecoder decoder = new EntryDecoder(salt);
                SegmentScanner scanner =
                        new SegmentScanner(files.disk().openToRead(damaged.path()), damaged.format(), decoder);
                // The smallest entry of format 1 is more than twice as large in format 2.
                ResultQueue queue = new ResultQueue(draft, 3 * scanner.size());
                OpenSegment open = queue.createSegment(copy, Long.MAX_VALUE, false)) {
            queue.advanceClockTo(open.store.cycle());
            try (ExcerptAppender appender = queue.createAppender()) {
                new SegmentCopier(decoder.entry()).append(scanner, appender, open, queue.writeBlockBytes, salt);
            }
            open.trim();
            open.file.force();
        } catch (BatchException e) {
            throw e.reason();
        }
        return copy.path();
    }

    @Override
    public int size() {
        return 1;
    }

    @Override
    public int type(int index) {
        return entry.type();
    }

    @Override
    public int headerLength(int index) {
        return entry.headerLength();
    }

    @Override
    public int bodyLength(int index) {
        return entry.bodyLength();
    }

    @Override
    public void copyTo(int index, int offset, ByteBuffer target, int length) {
        entry.copyTo(offset, target, length);
    }

    private void append(SegmentScanner scanner, ExcerptAppender appender, OpenSegment open, int blockBytes, long salt)
            throws IOException {
        boolean found = scanner.next();
        // The old mark may be among the damage, so the new one covers no earlier entries.
        TimeMark mark = new TimeMark(found ? entry.sequence() : 0, Long.MIN_VALUE);
        UnsafeBuffer block = new UnsafeBuffer();
        try (DocumentContext metadata = appender.writingDocument(true)) {
            EventWriter.writeMark(metadata, mark, open, block, blockBytes);
        }
        EventWriter events = new EventWriter(salt);
        while (found) {
            try (DocumentContext document = appender.writingDocument()) {
                Bytes<?> bytes = EventWriter.bytesOf(document);
                bytes.writeLimit(bytes.capacity());
                long fullAt = bytes.writePosition() + EventWriter.FULL_DOCUMENT_BYTES;
                for (; found && bytes.writePosition() < fullAt; found = scanner.next()) {
                    int start = (int) bytes.writePosition();
                    open.prepareWholeWrite(start + EventWriter.spaceFor(this), start + scanner.size());
                    bytes.writeSkip(events.write(block, open, start, entry.sequence(), entry.timeNs(), this, 0));
                }
                open.onWritten(bytes.writePosition());
            }
        }
    }
}
