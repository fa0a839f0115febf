package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.support.Log;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** Seals, closes and deletes segments, on the keeper's thread. What cannot be deleted now is tried again. */
final class Retention {
    private static final Log LOG = Log.of(Journal.class);
    private static final long SHORTEST_SEGMENT_NS = SECONDS.toNanos(1);

    private final JournalFiles files;
    private final Segments segments;
    private final Progress progress;
    private final Room room;
    private final long retentionNs;
    private final boolean positionIsForcedAnyway;
    private final List<Segment> doomed = new ArrayList<>();
    private boolean toldOfFailure;

    Retention(JournalConfig config, JournalFiles files, Segments segments, Progress progress, Room room) {
        this.files = files;
        this.segments = segments;
        this.progress = progress;
        this.room = room;
        retentionNs = NANOSECONDS.convert(config.retention());
        positionIsForcedAnyway = config.sync() != SyncMode.NEVER;
    }

    void reclaim(Budget budget, long neededBytes) throws IOException {
        closeSealed();
        deleteOld(budget, neededBytes);
        Segment live = segments.live();
        if (live == null) {
            return;
        }
        boolean aged = System.nanoTime() - live.begunNs > Math.max(retentionNs / 4, SHORTEST_SEGMENT_NS);
        boolean onlyOneToDelete = progress.acknowledged() == progress.last() && segments.count() == 1;
        if (aged || (onlyOneToDelete && room.bytes() <= budget.reserveBytes() + neededBytes)) {
            sealLive();
            deleteOld(budget, neededBytes);
        }
    }

    void sealLive() {
        segments.appendLock.lock();
        try {
            segments.seal(progress.last());
        } finally {
            segments.appendLock.unlock();
        }
        closeSealed();
    }

    private void closeSealed() {
        for (Segment segment : segments.withWriters()) {
            try (SegmentWriter writer = segments.detachWriter(segment)) {
                if (writer != null) {
                    writer.trim();
                }
            } catch (IOException e) {
                LOG.warn(
                        "cannot free the unused end of {}: {}",
                        files.entries(segment.number),
                        JournalException.describe(e));
            }
        }
    }

    private void deleteOld(Budget budget, long neededBytes) throws IOException {
        while (deleteDoomed()) {
            long roomBytes = room.bytes();
            boolean isWanted =
                    roomBytes < 2 * budget.reserveBytes() + neededBytes && (room.canGrow() || hasDescriptors());
            // A force here holds up the preparing of space, so unless room is short the syncer's next one will do.
            boolean mayForce = !positionIsForcedAnyway || roomBytes < budget.reserveBytes() * 3 / 2 + neededBytes;
            long last = mayForce ? progress.acknowledged() : progress.forgotten();
            long nowNs = System.nanoTime();
            Segment oldest = segments.removeOldest(
                    progress,
                    segment -> segment.lastSequence <= last
                            && (isWanted || segment.isGone || nowNs - segment.sealedNs >= retentionNs));
            if (oldest == null) {
                return;
            }
            progress.store();
            if (progress.forgotten() < oldest.lastSequence) {
                progress.force();
            }
            segments.takeDescriptors(oldest.lastSequence).forEach(DiskFile::close);
            doomed.add(oldest);
            if (!room.canGrow()) {
                // Only the next write can tell whether that was enough.
                deleteDoomed();
                return;
            }
        }
    }

    /** Says whether they are all gone. */
    private boolean deleteDoomed() {
        try {
            while (!doomed.isEmpty()) {
                files.deleteSegment(files.segment(doomed.get(0).number));
                segments.onDeleted(doomed.remove(0));
            }
            toldOfFailure = false;
        } catch (IOException e) {
            if (!toldOfFailure) {
                LOG.warn(
                        "cannot delete {} for now, and trying again: {}",
                        files.segment(doomed.get(0).number),
                        JournalException.describe(e));
            }
            toldOfFailure = true;
        }
        return doomed.isEmpty();
    }

    /** Without any, a segment cannot be made however much is deleted. */
    private boolean hasDescriptors() {
        try {
            files.disk.openToRead(files.directory()).close();
            return true;
        } catch (IOException e) {
            return false;
        }
    }
}
