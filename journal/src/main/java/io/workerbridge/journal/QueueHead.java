package io.workerbridge.journal;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.List;
import net.openhft.chronicle.core.io.BackgroundResourceReleaser;
import net.openhft.chronicle.queue.ExcerptAppender;
import net.openhft.chronicle.queue.RollCycles;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueueBuilder;
import net.openhft.chronicle.wire.DocumentContext;
import org.jspecify.annotations.Nullable;

/**
 * The bytes with which Chronicle begins a queue's file: its header and its empty index. Chronicle writes them once for
 * each process, and every segment starts as a copy.
 */
final class QueueHead {
    private static final int INDEX_COUNT = 64;
    private static final int INDEX_SPACING = 32;
    private static final int BLOCK_BYTES = 64 << 10;
    private static final int TOUCHED_BYTES = 8 << 10;

    private static byte @Nullable [] bytes;

    private QueueHead() {}

    /** @param directory an empty one to work in, which is left empty */
    static synchronized ByteBuffer get(Disk disk, Path directory) throws IOException {
        if (bytes == null) {
            bytes = askChronicle(disk, directory);
        }
        return ByteBuffer.wrap(bytes).asReadOnlyBuffer();
    }

    private static byte[] askChronicle(Disk disk, Path directory) throws IOException {
        Path entries = directory.resolve(JournalFiles.ENTRIES);
        Path table = directory.resolve(SingleChronicleQueue.QUEUE_METADATA_FILE);
        // Every byte that Chronicle will touch through its mappings is written first, where a full disk is an
        // exception.
        for (Path path : List.of(entries, table)) {
            try (DiskFile file = disk.create(path)) {
                file.write(0, ByteBuffer.allocate(TOUCHED_BYTES));
            }
        }
        int length = writeQueue(directory);
        byte[] head;
        try (DiskFile file = disk.openToRead(entries)) {
            head = file.read(0, length).array();
        }
        disk.delete(entries);
        disk.delete(table);
        return head;
    }

    private static int writeQueue(Path directory) throws IOException {
        ChronicleRuntime.load();
        try (SingleChronicleQueue queue = SingleChronicleQueueBuilder.binary(directory)
                .rollCycle(RollCycles.FAST_DAILY)
                .timeProvider(() -> 0)
                .blockSize(BLOCK_BYTES)
                .indexCount(INDEX_COUNT)
                .indexSpacing(INDEX_SPACING)
                .storeFileListener((cycle, released) -> {})
                .build()) {
            // An appender would wait for someone else to finish a file that is there already.
            queue.storeForCycle(0, 0, true, null).close();
            try (ExcerptAppender appender = queue.createAppender();
                    DocumentContext context = appender.writingDocument(true)) {
                context.wire().write("workerBridgeFormat").int32(StateFile.FORMAT_VERSION);
                return EntryFormat.align((int) context.wire().bytes().writePosition());
            }
        } catch (RuntimeException e) {
            throw new IOException("Chronicle cannot make a queue: " + e, e);
        } finally {
            BackgroundResourceReleaser.releasePendingResources();
        }
    }
}
