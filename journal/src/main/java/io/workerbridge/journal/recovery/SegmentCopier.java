package io.workerbridge.journal.recovery;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.SegmentFile;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.SegmentScanner;
import io.workerbridge.journal.format.TimeMark;
import io.workerbridge.journal.queue.BatchException;
import io.workerbridge.journal.queue.OpenSegment;
import io.workerbridge.journal.queue.QueueAppender;
import io.workerbridge.journal.queue.ResultQueue;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;

/** Copies the whole entries of a damaged segment into a new one, in today's format, through a queue of its own. */
final class SegmentCopier implements Batch {
    private static final int WRITE_BYTES = 1 << 20;

    private final Entry entry;

    private SegmentCopier(Entry entry) {
        this.entry = entry;
    }

    /** Gives the copy, which is synced. It has the same number, in the queue of a draft journal. */
    static Path copy(JournalFiles files, SegmentFile damaged, JournalFiles draft, long salt) throws IOException {
        SegmentFile copy = draft.cycle(damaged.number());
        try (EntryDecoder decoder = new EntryDecoder(salt);
                SegmentScanner scanner =
                        new SegmentScanner(files.disk().openToRead(damaged.path()), damaged.format(), decoder);
                // The smallest entry of format 1 is more than twice as large in format 2.
                ResultQueue queue = new ResultQueue(draft, 3 * scanner.size());
                OpenSegment open = queue.createSegment(copy, Long.MAX_VALUE)) {
            QueueAppender appender = new QueueAppender(queue, salt);
            SegmentCopier batch = new SegmentCopier(decoder.entry());
            boolean found = scanner.next();
            // The old mark may be among the damage, so the new one covers no earlier entries.
            appender.rollTo(open, new TimeMark(found ? decoder.entry().sequence() : 0, Long.MIN_VALUE));
            for (; found; found = scanner.next()) {
                batch.appendTo(appender, open);
            }
            appender.endSegment();
            open.trim();
            open.file().force();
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

    private void appendTo(QueueAppender appender, OpenSegment open) throws IOException {
        long space = OpenSegment.spaceFor(OpenSegment.storedBytes((long) entry.headerLength() + entry.bodyLength()));
        if (open.remaining() < space) {
            open.prepare(open.position() + space + WRITE_BYTES, WRITE_BYTES);
        }
        appender.append(entry.sequence(), entry.timeNs(), this, 0);
    }
}
