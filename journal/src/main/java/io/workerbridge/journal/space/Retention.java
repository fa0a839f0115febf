package io.workerbridge.journal.space;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.catalog.Catalog;
import io.workerbridge.journal.catalog.LiveSegment;
import io.workerbridge.journal.catalog.Progress;
import io.workerbridge.journal.catalog.Segment;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.queue.OpenSegment;
import io.workerbridge.journal.queue.QueueMetadata;
import io.workerbridge.journal.queue.ResultQueue;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** Seals, closes and deletes segments, on the space thread. What cannot be deleted now is tried again. */
final class Retention {
    private static final long SHORTEST_SEGMENT_NS = SECONDS.toNanos(1);

    private final JournalFiles files;
    private final ResultQueue queue;
    private final Catalog catalog;
    private final LiveSegment live;
    private final Progress progress;
    private final FreeSpace space;
    private final long retentionNs;
    private final boolean isPositionSyncedAnyway;
    private final List<Segment> toDelete = new ArrayList<>();
    private boolean hasWarned;

    Retention(
            JournalConfig config,
            JournalFiles files,
            ResultQueue queue,
            Catalog catalog,
            LiveSegment live,
            Progress progress,
            FreeSpace space) {
        this.files = files;
        this.queue = queue;
        this.catalog = catalog;
        this.live = live;
        this.progress = progress;
        this.space = space;
        retentionNs = NANOSECONDS.convert(config.retention());
        isPositionSyncedAnyway = config.sync() != SyncMode.NEVER;
    }

    void reclaim(Budget budget, long neededBytes) throws IOException {
        closeSealed();
        deleteOld(budget, neededBytes);
        Segment newest = catalog.live();
        if (newest == null) {
            return;
        }
        boolean isOld = System.nanoTime() - newest.begunNs() > Math.max(retentionNs / 4, SHORTEST_SEGMENT_NS);
        boolean isAloneAndAcknowledged = progress.acknowledged() == progress.last() && catalog.count() == 1;
        if (isOld || (isAloneAndAcknowledged && space.bytes() <= budget.reserveBytes() + neededBytes)) {
            sealLive();
            deleteOld(budget, neededBytes);
        }
    }

    void sealLive() {
        live.seal();
        closeSealed();
    }

    private void closeSealed() {
        for (Segment segment : catalog.openSegments()) {
            try (OpenSegment open = catalog.detach(segment)) {
                if (open != null) {
                    open.trim();
                }
            } catch (IOException e) {
                JournalErrors.LOG.warn(
                        "cannot free the unused end of {}: {}", segment.file().path(), JournalErrors.describe(e));
            }
        }
    }

    private void deleteOld(Budget budget, long neededBytes) throws IOException {
        while (deletePending()) {
            long freeBytes = space.bytes();
            boolean needsSpace =
                    freeBytes < 2 * budget.reserveBytes() + neededBytes && (space.canGrow() || hasDescriptors());
            // An fsync here delays preallocation. So unless space is short, wait for the syncer's next one.
            boolean maySync = !isPositionSyncedAnyway || freeBytes < budget.reserveBytes() * 3 / 2 + neededBytes;
            long last = maySync ? progress.acknowledged() : progress.durablyAcknowledged();
            long nowNs = System.nanoTime();
            Segment oldest = catalog.removeOldest(
                    progress,
                    segment -> segment.lastSequence() <= last
                            && (needsSpace || segment.isMissing() || nowNs - segment.sealedNs() >= retentionNs));
            if (oldest == null) {
                return;
            }
            progress.store();
            if (progress.durablyAcknowledged() < oldest.lastSequence()) {
                progress.force();
            }
            catalog.takeDescriptors(oldest.lastSequence()).forEach(DiskFile::close);

            if (needsSpace) {
                // A file that is still mapped keeps its disk.
                queue.awaitReleases();
            }
            toDelete.add(oldest);
            if (!space.canGrow()) {
                // Only the next write can tell whether that was enough.
                deletePending();
                return;
            }
        }
    }

    /** Returns whether they are all gone. */
    private boolean deletePending() {
        try {
            while (!toDelete.isEmpty()) {
                QueueMetadata.publishFirstCycle(files, catalog.firstCycle());
                files.delete(toDelete.get(0).file());
                catalog.onDeleted(toDelete.remove(0));
            }
            hasWarned = false;
        } catch (IOException e) {
            if (!hasWarned) {
                JournalErrors.LOG.warn(
                        "cannot delete {} for now, and trying again: {}",
                        toDelete.get(0).file().path(),
                        JournalErrors.describe(e));
            }
            hasWarned = true;
        }
        return toDelete.isEmpty();
    }

    /** Without any, a segment cannot be made however much is deleted. */
    private boolean hasDescriptors() {
        try {
            files.disk().openToRead(files.directory()).close();
            return true;
        } catch (IOException e) {
            return false;
        }
    }
}
