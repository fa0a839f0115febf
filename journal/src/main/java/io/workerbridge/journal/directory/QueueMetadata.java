package io.workerbridge.journal.directory;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.FixedBytes;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Chronicle's {@code metadata.cq4t}, which holds the roll cycle, the range of cycles and two locks. Nothing in it needs
 * to be kept, but a running tailer has it mapped, so it is mended in place and never replaced.
 */
public final class QueueMetadata {
    public static final int PAGE_BYTES = 4096;

    private static final int HIGHEST_CYCLE = 184;
    private static final int LOWEST_CYCLE = 224;
    private static final int NO_CYCLE = Integer.MAX_VALUE;

    /** A tailer lists the directory again when this has risen. */
    private static final int LISTING_CHANGES = 256;

    private static final int WRITE_LOCK = 296;
    private static final int APPEND_LOCK = 336;
    private static final long UNLOCKED = Long.MIN_VALUE;
    private static final FixedBytes FIXED = new FixedBytes(
            496,
            0xF6A7_22A1,
            List.of(HIGHEST_CYCLE, LOWEST_CYCLE, LISTING_CHANGES, WRITE_LOCK, APPEND_LOCK, 384, 440, 488));

    private QueueMetadata() {}

    public static Path pathIn(Path queue) {
        return queue.resolve("metadata.cq4t");
    }

    /** Readies the file for Chronicle. The caller holds the journal's lock, so whoever holds Chronicle's is dead. */
    public static void prepare(Disk disk, Path queue) throws IOException {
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
     * Says where the queue will begin. Call it before deleting a cycle, since a new tailer that is sent to a missing
     * file never recovers. Chronicle's own way comes after the deletion, and takes a listing that fails for an empty
     * queue.
     */
    public static void publishFirstCycle(JournalFiles files, @Nullable SegmentFile first) throws IOException {
        try (DiskFile file = files.disk().openToWrite(pathIn(files.queue()))) {
            if (FIXED.matches(file.read(0, PAGE_BYTES))) {
                file.changeMapped(0, LISTING_CHANGES + Long.BYTES, values -> {
                    // The first cycle may be the spare, which has been hidden until now.
                    long highest = values.getLongVolatile(HIGHEST_CYCLE);
                    if (first != null && highest < first.number()) {
                        values.compareAndSetLong(HIGHEST_CYCLE, highest, first.number());
                    }
                    values.putLongVolatile(LOWEST_CYCLE, first == null ? NO_CYCLE : first.number());
                    values.getAndAddLong(LISTING_CHANGES, 1);
                });
            }
        } catch (NoSuchFileException e) {
            // Without this file, a tailer lists the directory.
        }
    }
}
