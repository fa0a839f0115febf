package io.workerbridge.journal;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import net.openhft.chronicle.bytes.Bytes;
import net.openhft.chronicle.bytes.SyncMode;
import net.openhft.chronicle.core.io.BackgroundResourceReleaser;
import net.openhft.chronicle.queue.ExcerptAppender;
import net.openhft.chronicle.queue.ExcerptTailer;
import net.openhft.chronicle.queue.RollCycles;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueueBuilder;
import net.openhft.chronicle.wire.DocumentContext;
import org.agrona.CloseHelper;
import org.agrona.concurrent.UnsafeBuffer;
import org.jspecify.annotations.Nullable;

/**
 * A segment that is open for appending: a Chronicle Queue of its own, whose clock stands still so that it never rolls.
 * It is built whole in the background, and never opened for writing again. Chronicle therefore never meets a dead
 * writer's lock, a half-made file, damage or a clock that stepped back.
 *
 * <p>One thread at a time appends, and another may {@link #prepare} beside it.
 */
final class SegmentWriter implements AutoCloseable {
    static final String CHRONICLE_TABLE = SingleChronicleQueue.QUEUE_METADATA_FILE;
    static final int INITIAL_BYTES = 32 << 10;

    /** One mapping holds any segment, so an append never maps. Only what is prepared takes memory or disk. */
    static final long MAPPED_BYTES = 3L << 30;

    private static final int INDEX_COUNT = 1024;
    private static final int INDEX_SPACING = 32;
    private static final int INDEX_BYTES = INDEX_COUNT * Long.BYTES + 512;
    private static final int TABLE_BYTES = 8 << 10;
    private static final ByteBuffer ZEROS = ByteBuffer.allocateDirect(1 << 20);

    private final Path entries;
    private final FileChannel channel;
    private final SingleChronicleQueue queue;
    private final ExcerptAppender appender;
    private final UnsafeBuffer mapping;
    private final UnsafeBuffer document = new UnsafeBuffer();
    private final AtomicReference<@Nullable ExcerptTailer> readyTailer = new AtomicReference<>();
    private final AtomicLong position = new AtomicLong();
    private volatile long prepared = INITIAL_BYTES;

    private SegmentWriter(Path entries, FileChannel channel, SingleChronicleQueue queue, long journalId)
            throws IOException {
        this.entries = entries;
        this.channel = channel;
        this.queue = queue;
        queue.storeForCycle(0, 0, true, null).close();
        appender = queue.createAppender();
        appender.singleThreadedCheckDisabled(true);
        try (DocumentContext context = appender.writingDocument(true)) {
            context.wire().write("workerBridgeFormat").int32(StateFile.FORMAT_VERSION);
            context.wire().write("journalId").int64(journalId);
            Bytes<?> bytes = context.wire().bytes();
            position.set(EntryFormat.align((int) bytes.writePosition()));
            mapping = new UnsafeBuffer(bytes.addressForWrite(0), Integer.MAX_VALUE);
        }
        readyTailer.set(newTailer());
        // Chronicle made the file as long as its mapping. Without that hole, nothing can read ahead into it.
        channel.truncate(INITIAL_BYTES);
    }

    /** Makes a segment. Every byte that Chronicle will touch is written first, where a full disk is an exception. */
    static SegmentWriter create(Path segment, long journalId) throws IOException {
        Path entries = segment.resolve(JournalFiles.ENTRIES);
        FileChannel channel = null;
        SingleChronicleQueue queue = null;
        try {
            JournalFiles.createPrivateDirectory(segment);
            try (RandomAccessFile table = JournalFiles.openPrivate(segment.resolve(CHRONICLE_TABLE))) {
                table.write(new byte[TABLE_BYTES]);
            }
            RandomAccessFile file = JournalFiles.openPrivate(entries);
            channel = file.getChannel();
            file.write(new byte[INITIAL_BYTES]);
            queue = SingleChronicleQueueBuilder.binary(segment)
                    .rollCycle(RollCycles.FAST_DAILY)
                    .timeProvider(() -> 0)
                    .blockSize(MAPPED_BYTES)
                    .indexCount(INDEX_COUNT)
                    .indexSpacing(INDEX_SPACING)
                    .syncMode(SyncMode.NONE)
                    .storeFileListener((cycle, released) -> {})
                    .build();
            return new SegmentWriter(entries, channel, queue, journalId);
        } catch (IOException | RuntimeException e) {
            CloseHelper.quietCloseAll(queue, channel);
            JournalFiles.deleteSegment(segment);
            throw e;
        }
    }

    /** The space that entries need, with the index pages that Chronicle may put among them. */
    static long spaceFor(int count, long storedBytes) {
        return storedBytes + (count / (INDEX_COUNT * INDEX_SPACING) + 2L) * INDEX_BYTES;
    }

    /** The end of the last entry. */
    long position() {
        return position.get();
    }

    /** The length of the file, all of which has disk behind it. */
    long prepared() {
        return prepared;
    }

    long room() {
        return prepared - position.get();
    }

    /**
     * Writes zeros ahead of the appender, so that a mapped write meets neither a full disk nor an absent page. The
     * kernel sizes its pages by the writes: large ones fault less, and small ones are cheaper to force.
     */
    void prepare(long length, int writeBytes) throws IOException {
        long from = prepared;
        while (from < length) {
            int count = (int) Math.min(length - from, writeBytes - from % writeBytes);
            from += channel.write(ZEROS.slice(0, count), from);
            prepared = from;
        }
    }

    /** Appends an entry for which there is {@link #room}. If the batch throws, nothing is appended. */
    void append(EntryEncoder encoder, long sequence, long timeNs, Batch batch, int index) {
        int length = EntryFormat.storedLength(batch.headerLength(index) + batch.bodyLength(index));
        int begun = encoder.begin(sequence, timeNs, batch, index);
        long start = nextDocument();
        if (length <= EntryEncoder.STAGE_BYTES) {
            // A document context finds its place in the index anew each time, which costs more than this copy.
            appender.writeBytes(encoder.finishStaged(start));
        } else {
            try (DocumentContext context = appender.writingDocument()) {
                try {
                    context.wire().bytes().writeSkip(length - EntryFormat.WORD);
                    document.wrap(mapping, (int) start, length);
                    encoder.finishInto(document, start, batch, index, begun);
                } catch (RuntimeException | Error e) {
                    context.rollbackOnClose();
                    throw e;
                }
            }
        }
        if (mapping.getInt((int) start) != length - EntryFormat.WORD) {
            throw new IllegalStateException("Chronicle did not put the entry at byte " + start + " of " + entries);
        }
        position.setRelease(start + length);
    }

    /** Where Chronicle will put the next entry: after the last, and after any index page that it added then. */
    private long nextDocument() {
        int start = (int) position.getPlain();
        for (int word = mapping.getInt(start); EntryFormat.isMetaData(word); word = mapping.getInt(start)) {
            start += EntryFormat.documentLength(word);
        }
        return start;
    }

    /** A cursor before the segment's n-th entry. It must be closed before the writer is. */
    Cursor tail(long entriesToSkip, Entry entry) {
        ExcerptTailer ready = readyTailer.getAndSet(null);
        return new MappedCursor(ready != null ? ready : newTailer(), entriesToSkip, entry);
    }

    /** Unmaps the segment, and frees the space that it did not use. */
    @Override
    public void close() throws IOException {
        queue.close();
        BackgroundResourceReleaser.releasePendingResources();
        channel.close();
        JournalFiles.trim(entries, position.get());
    }

    private ExcerptTailer newTailer() {
        ExcerptTailer tailer = queue.createTailer();
        tailer.singleThreadedCheckDisabled(true);
        return tailer;
    }
}
