package io.workerbridge.journal.running;

import io.workerbridge.journal.format.SegmentHead;
import java.nio.file.Path;
import net.openhft.chronicle.core.time.TimeProvider;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueue;
import net.openhft.chronicle.queue.impl.single.SingleChronicleQueueBuilder;

/**
 * Builds a Chronicle Queue that opens a segment only when it is told to.
 *
 * <p>A stock queue opens the oldest file for each new tailer, and every unfinished one for each new appender, which is
 * slow with thousands and throws if one is damaged. It learns of them from {@code firstCycle}, so this one reports
 * none.
 */
final class QueueBuilder extends SingleChronicleQueueBuilder {
    /** The write lock is held by anyone else only while another program appends, which ends the run anyway. */
    private static final long TIMEOUT_MS = 500;

    private QueueBuilder() {}

    /** @param blockBytes how much of a segment is mapped */
    static SingleChronicleQueue open(Path directory, TimeProvider clock, long blockBytes, boolean isReadOnly) {
        QueueBuilder builder = new QueueBuilder();
        builder.path(directory)
                .readOnly(isReadOnly)
                .rollCycle(ResultQueue.ROLL_CYCLE)
                .epoch(0)
                .timeProvider(clock)
                .blockSize(blockBytes)
                .indexCount(SegmentHead.INDEX_SLOTS)
                .indexSpacing(SegmentHead.INDEX_SPACING)
                .syncMode(net.openhft.chronicle.bytes.SyncMode.NONE)
                .storeFileListener(net.openhft.chronicle.queue.impl.StoreFileListener.noOp())
                .forceDirectoryListingRefreshIntervalMs(Long.MAX_VALUE)
                .timeoutMS(TIMEOUT_MS);
        builder.preBuild();
        return new SingleChronicleQueue(builder) {
            @Override
            public int firstCycle() {
                return Integer.MAX_VALUE;
            }
        };
    }
}
