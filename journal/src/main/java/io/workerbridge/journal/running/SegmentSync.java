package io.workerbridge.journal.running;

import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.disk.SyncWindow;
import java.io.IOException;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * Syncs a segment, or only what was appended since its last sync if that is little. Each commit also changes
 * Chronicle's header at the start of the file. Recovery does not need that change, and leaving it out saves a write to
 * the disk.
 */
final class SegmentSync {
    private static final int SMALL_BYTES = 64 << 10;
    private static final int WINDOW_BYTES = 1 << 20;

    private @Nullable OpenSegment lastSynced;

    /** The start of the last committed document that was synced. */
    private long nextSyncFrom;

    private @Nullable SyncWindow window;

    /** The segment is null if it has been closed. */
    void force(DiskFile file, @Nullable OpenSegment segment) throws IOException {
        long from = nextSyncFrom;
        nextSyncFrom = segment == null ? 0 : segment.lastDocument();
        long to = segment == null ? 0 : segment.position();
        SyncWindow range = segment != null && segment.equals(lastSynced) && to - from <= SMALL_BYTES
                ? windowOver(file, from, to)
                : null;
        if (range != null) {
            range.force(from, to);
        } else {
            reset();
            file.force();
        }
        lastSynced = segment;
    }

    /** Has the next sync take the whole file, and unmaps the window, which would keep a deleted file's space. */
    void reset() {
        CloseHelper.close(window);
        window = null;
        lastSynced = null;
    }

    private @Nullable SyncWindow windowOver(DiskFile file, long from, long to) {
        if (window == null || !window.covers(from, to)) {
            reset();
            try {
                window = file.syncWindow(from, WINDOW_BYTES);
            } catch (IOException e) {
                return null;
            }
        }
        return window.covers(from, to) ? window : null;
    }
}
