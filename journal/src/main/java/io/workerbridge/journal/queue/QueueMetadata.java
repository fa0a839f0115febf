package io.workerbridge.journal.queue;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.FixedBytes;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;

/**
 * Chronicle's {@code metadata.cq4t}, which holds the roll cycle, the range of cycles and two locks. Nothing in it needs
 * to be kept, but a running tailer has it mapped, so it is mended in place and never replaced.
 */
final class QueueMetadata {
    static final int PAGE_BYTES = 4096;

    // Chronicle's own keys for the oldest cycle, and for the count that tells a tailer to list the directory again.
    private static final String LOWEST_CYCLE = "listing.lowestCycle";
    private static final String LISTING_CHANGES = "listing.modCount";

    private static final int WRITE_LOCK = 296;
    private static final int APPEND_LOCK = 336;
    private static final long UNLOCKED = Long.MIN_VALUE;
    private static final FixedBytes FIXED =
            new FixedBytes(496, 0xF6A7_22A1, 184, 224, 256, WRITE_LOCK, APPEND_LOCK, 384, 440, 488);

    private QueueMetadata() {}

    static Path pathIn(Path queue) {
        return queue.resolve(SingleChronicleQueue.QUEUE_METADATA_FILE);
    }

    /** Readies the file for Chronicle. The caller holds the journal's lock, so whoever holds Chronicle's is dead. */
    static void prepare(Disk disk, Path queue) throws IOException {
        try (DiskFile file = disk.create(pathIn(queue))) {
            if (FIXED.matches(file.read(0, PAGE_BYTES))) {
                // Chronicle would wait for a lock whose process id is in use again, as 1 is in every container.
                for (int lock : new int[] {WRITE_LOCK, APPEND_LOCK}) {
                    file.write(
                            lock,
                            ByteBuffer.allocate(Long.BYTES).order(LITTLE_ENDIAN).putLong(0, UNLOCKED));
                }
            } else {
                // Chronicle fills in a page of zeros. Writing them here makes a full disk an exception, not a signal.
                file.write(0, ByteBuffer.allocate(PAGE_BYTES));
                file.truncate(PAGE_BYTES);
            }
        }
    }

    /**
     * Tells tailers in other processes where the queue begins. Chronicle's public way lists the directory, and takes a
     * listing that fails, as for want of a descriptor, for an empty queue.
     */
    static void publishFirstCycle(SingleChronicleQueue queue, long cycle) {
        queue.tableStorePut(LOWEST_CYCLE, cycle);
        queue.tableStorePut(LISTING_CHANGES, queue.tableStoreGet(LISTING_CHANGES) + 1);
    }
}
