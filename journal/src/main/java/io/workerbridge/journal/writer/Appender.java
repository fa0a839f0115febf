package io.workerbridge.journal.writer;

import io.workerbridge.journal.Batch;
import io.workerbridge.journal.NoSpaceException;
import io.workerbridge.journal.catalog.Catalog;
import io.workerbridge.journal.catalog.LiveSegment;
import io.workerbridge.journal.catalog.Progress;
import io.workerbridge.journal.catalog.Segment;
import io.workerbridge.journal.queue.OpenSegment;
import io.workerbridge.journal.space.SpaceManager;
import java.util.Objects;
import java.util.concurrent.RejectedExecutionException;
import org.jspecify.annotations.Nullable;

/** Appends batches to the live segment, and has the space thread keep ahead of them. Any thread may call it. */
final class Appender {
    private final LiveSegment live;
    private final Catalog catalog;
    private final Progress progress;
    private final SpaceManager space;
    private final long maxBatchBytes;

    // Threads may race on these, which at worst asks for one round too many.
    private volatile long nextRoundAtBytes;
    private volatile @Nullable Segment lastRoundSegment;

    Appender(LiveSegment live, Catalog catalog, Progress progress, SpaceManager space, long maxBatchBytes) {
        this.live = live;
        this.catalog = catalog;
        this.progress = progress;
        this.space = space;
        this.maxBatchBytes = maxBatchBytes;
    }

    long append(Batch batch, boolean commits) {
        long bytes = storedBytes(batch);
        long last = live.tryAppend(batch, bytes, false, commits);
        if (last == LiveSegment.NOT_PREPARED) {
            last = appendOncePrepared(batch, bytes, commits);
        }
        requestRoundIfDue();
        return last;
    }

    private long appendOncePrepared(Batch batch, long bytes, boolean commits) {
        // A round may seal a segment for its age just after preparing it, so try more than one round before giving up.
        for (int failedRounds = 0; ; ) {
            long before = progress.last();
            try {
                space.awaitRound(OpenSegment.spaceFor(bytes));
            } catch (RejectedExecutionException e) {
                throw new IllegalStateException("the journal is closed", e);
            }
            long last = live.tryAppend(batch, bytes, true, commits);
            if (last != LiveSegment.NOT_PREPARED) {
                return last;
            }
            // If the sequence has moved, another thread took what was prepared.
            if (progress.last() == before && ++failedRounds > 1) {
                throw new NoSpaceException(space.report().shortage());
            }
        }
    }

    /** A round is due after each step of prepared space, and after a roll, which takes the spare. */
    private void requestRoundIfDue() {
        long appended = catalog.appendedBytes();
        Segment segment = catalog.live();
        if (appended >= nextRoundAtBytes || !Objects.equals(segment, lastRoundSegment)) {
            nextRoundAtBytes = appended + space.report().budget().stepBytes();
            lastRoundSegment = segment;
            space.requestRound();
        }
    }

    private long storedBytes(Batch batch) {
        long bytes = 0;
        for (int i = 0; i < batch.size(); i++) {
            bytes += OpenSegment.storedBytes((long) batch.headerLength(i) + batch.bodyLength(i));
        }
        if (bytes > maxBatchBytes) {
            throw new IllegalArgumentException(
                    bytes + " bytes are too many for one append; this journal takes " + maxBatchBytes);
        }
        return bytes;
    }
}
