package io.workerbridge.journal.queue;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.format.Framing;
import io.workerbridge.journal.format.SegmentHead;
import io.workerbridge.journal.format.TimeMark;
import net.openhft.chronicle.bytes.Bytes;
import net.openhft.chronicle.core.threads.InterruptedRuntimeException;
import net.openhft.chronicle.queue.ExcerptAppender;
import net.openhft.chronicle.wire.DocumentContext;
import net.openhft.chronicle.wire.UnrecoverableTimeoutException;
import net.openhft.chronicle.wire.WriteAfterEOFException;
import org.agrona.concurrent.UnsafeBuffer;
import org.jspecify.annotations.Nullable;

/**
 * Appends entries through Chronicle's {@link ExcerptAppender}, for one thread at a time.
 *
 * <p>Entries share a document until any thread commits it. One that is written survives the death of the process even
 * before that, since recovery commits what is whole in an open document.
 */
public final class QueueAppender {
    /** A document that has grown this large takes no more entries, so that any tailer can map it. */
    private static final int FULL_DOCUMENT_BYTES = 1 << 20;

    private final ResultQueue queue;
    private final EventWriter events;
    private @Nullable ExcerptAppender appender;
    private @Nullable OpenSegment segment;
    private @Nullable DocumentContext document;
    private long wordPosition;

    /** The mapping of the live segment, as Chronicle gave it with the first document. */
    private final UnsafeBuffer block = new UnsafeBuffer();

    public QueueAppender(ResultQueue queue, long salt) {
        this.queue = queue;
        events = new EventWriter(salt);
    }

    /** Has Chronicle end the present segment, if there is one, and roll to the next, which begins with a mark. */
    public void rollTo(OpenSegment next, TimeMark mark) {
        commit();
        queue.advanceClockTo(next.cycle());
        if (appender == null) {
            appender = queue.createAppender();
        }
        segment = next;
        try (DocumentContext metadata = openDocument(next, true)) {
            block.wrap(bytesOf(metadata).addressForWrite(0), queue.writeBlockBytes());
            bytesOf(metadata).write(mark.encode().array(), Framing.WORD, TimeMark.BYTES - Framing.WORD);
        }
        next.onWritten(wordPosition + TimeMark.BYTES);
    }

    /**
     * Appends an entry for which the segment has prepared space.
     *
     * @throws BatchException if the batch throws; nothing was appended
     */
    public void append(long sequence, long timeNs, Batch batch, int index) {
        OpenSegment target = requireNonNull(segment);
        if (target.position() - wordPosition >= FULL_DOCUMENT_BYTES) {
            commit();
        }
        if (document == null) {
            checkLastDocument(target);
            document = openDocument(target, false);
        }
        int start = (int) Math.max(target.position(), wordPosition + Framing.WORD);
        target.onWritten((long) start + events.write(block, target, start, sequence, timeNs, batch, index));
    }

    /** Closes the open document, if there is one, so that tailers see its entries. */
    public void commit() {
        DocumentContext open = document;
        if (open == null) {
            return;
        }
        document = null;
        OpenSegment target = requireNonNull(segment);
        if (target.position() > wordPosition) {
            bytesOf(open).writeSkip(target.position() - wordPosition - Framing.WORD);
            open.close();
            target.onCommitted(wordPosition);
        } else {
            rollBack(open);
        }
    }

    /**
     * Ends the segment without a roll. Closing Chronicle's appender unmaps the file, so that deleting it frees disk.
     */
    public void endSegment() {
        commit();
        try (ExcerptAppender ended = appender) {
            if (ended != null) {
                requireNonNull(segment).store().writeEOF(requireNonNull(ended.wire()), 0);
            }
        } finally {
            appender = null;
            segment = null;
        }
    }

    /**
     * Chronicle finds its place from the header's pointer to the last document, and that document's length word. If
     * either is damaged it lands inside a stored entry, and may overwrite four bytes there.
     */
    private void checkLastDocument(OpenSegment target) {
        long last = target.lastDocument();
        if (last == 0
                || (block.getLong(SegmentHead.LAST_WORD, LITTLE_ENDIAN) == last
                        && block.getInt((int) last, LITTLE_ENDIAN) == target.position() - last - Framing.WORD)) {
            return;
        }
        throw block.getInt((int) Framing.align(target.position())) != Framing.UNCOMMITTED
                ? foreignAppend()
                : JournalErrors.failure(target.file().path() + " was damaged while the journal was open");
    }

    private DocumentContext openDocument(OpenSegment target, boolean isMetadata) {
        DocumentContext opened;
        try {
            opened = requireNonNull(appender).writingDocument(isMetadata);
        } catch (WriteAfterEOFException | UnrecoverableTimeoutException | InterruptedRuntimeException e) {
            // Someone has ended the segment, or holds the write lock.
            throw foreignAppend();
        }
        wordPosition = Framing.align(target.position());
        Bytes<?> bytes = bytesOf(opened);
        if (bytes.writePosition() != wordPosition + Framing.WORD) {
            rollBack(opened);
            throw foreignAppend();
        }
        // Chronicle allows a document a quarter of the block, but the whole segment lies in one.
        bytes.writeLimit(bytes.capacity());
        return opened;
    }

    private JournalException foreignAppend() {
        return JournalErrors.failure(queue.foreignAppend() + " while the journal was open");
    }

    private static void rollBack(DocumentContext open) {
        open.rollbackOnClose();
        open.close();
    }

    private static Bytes<?> bytesOf(DocumentContext context) {
        return requireNonNull(context.wire()).bytes();
    }
}
