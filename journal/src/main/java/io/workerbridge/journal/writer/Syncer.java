package io.workerbridge.journal.writer;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.catalog.Catalog;
import io.workerbridge.journal.catalog.FileMonitor;
import io.workerbridge.journal.catalog.LiveSegment;
import io.workerbridge.journal.catalog.Progress;
import io.workerbridge.journal.catalog.Segment;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.disk.RetryTimer;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Uninterruptibly;
import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.concurrent.locks.LockSupport;
import java.util.function.LongConsumer;

/** Calls fsync on the entries and stores the position, on a thread of its own so that it delays nothing else. */
final class Syncer implements AutoCloseable {
    private static final long STORE_INTERVAL_NS = MILLISECONDS.toNanos(100);
    private static final long SYNC_INTERVAL_NS = SECONDS.toNanos(1);

    /** Without a write, an idle journal would not learn that its disk has died. */
    private static final long PROBE_INTERVAL_NS = SECONDS.toNanos(5);

    private final SyncMode mode;
    private final JournalFiles files;
    private final Catalog catalog;
    private final LiveSegment live;
    private final Progress progress;
    private final FileMonitor monitor;
    private final LongConsumer onSynced;
    private final RetryTimer retries;
    private final Thread thread = Daemons.named("sync").newThread(this::run);
    private final SegmentSync segmentSync = new SegmentSync();
    private long lastSegmentWithSyncedName = -1;
    private boolean hasPolled;
    private long syncAtNs;
    private long probeAtNs;
    private volatile boolean running = true;

    Syncer(
            SyncMode mode,
            JournalFiles files,
            Catalog catalog,
            LiveSegment live,
            Progress progress,
            FileMonitor monitor,
            LongConsumer onSynced) {
        this.onSynced = onSynced;
        this.mode = mode;
        this.files = files;
        this.catalog = catalog;
        this.live = live;
        this.progress = progress;
        this.monitor = monitor;
        retries = new RetryTimer("open files for fsync in " + files.directory());
    }

    void start() {
        thread.start();
    }

    void onCommit() {
        if (mode == SyncMode.ALWAYS) {
            LockSupport.unpark(thread);
        }
    }

    @Override
    public void close() throws IOException {
        running = false;
        LockSupport.unpark(thread);
        Uninterruptibly.await(thread::join);
        segmentSync.reset();
        try {
            if (progress.failure() == null && !syncEntries()) {
                throw new IOException("the last results could not be synced, since their files would not open");
            }
            if (!monitor.hasLostFiles()) {
                progress.force();
            }
        } finally {
            catalog.takeDescriptors(Segment.OPEN_ENDED).forEach(DiskFile::close);
        }
    }

    /** Does what is due. */
    void poll(long nowNs) {
        if (!hasPolled) {
            hasPolled = true;
            syncAtNs = nowNs + SYNC_INTERVAL_NS;
            probeAtNs = nowNs + PROBE_INTERVAL_NS;
        }
        try {
            // The thread that left a document open may be held up in a worker.
            live.tryCommit();
            if (mode != SyncMode.NEVER && nowNs - syncAtNs >= 0) {
                syncAtNs = nowNs + SYNC_INTERVAL_NS;
                segmentSync.reset();
                syncEntries();
                catalog.takeDescriptors(progress.synced()).forEach(DiskFile::close);
                progress.force();
            } else if (mode == SyncMode.ALWAYS) {
                syncEntries();
            }
            progress.store();
            if (nowNs - probeAtNs >= 0 && !monitor.hasLostFiles()) {
                probeAtNs = nowNs + PROBE_INTERVAL_NS;
                progress.probeDisk();
            }
        } catch (IOException | RuntimeException | Error e) {
            // After a failed fsync the kernel may have dropped the pages, so trying again would prove nothing.
            progress.fail(JournalErrors.failure("cannot sync " + files.directory() + " to the disk", e));
        }
    }

    private void run() {
        while (running && progress.failure() == null) {
            poll(System.nanoTime());
            LockSupport.parkNanos(STORE_INTERVAL_NS);
        }
    }

    /** Returns false if something would not open, which is no failed fsync, and is tried again. */
    private boolean syncEntries() throws IOException {
        long last = progress.committed();
        if (last > progress.synced()) {
            long beganNs = System.nanoTime();
            for (Segment segment : catalog.from(progress.synced() + 1, Integer.MAX_VALUE)) {
                if (segment.firstSequence() <= last && !force(segment)) {
                    return false;
                }
            }
            retries.onSuccess();
            progress.synced(last);
            onSynced.accept(System.nanoTime() - beganNs);
        }
        return true;
    }

    private boolean force(Segment segment) throws IOException {
        try (DiskFile kept = catalog.shareUnsynced(segment)) {
            if (kept != null) {
                segmentSync.force(kept, segment.openOrNull());
            } else if (!force(segment.file().path(), segment)) {
                return false;
            }
        }
        if (segment.file().number() > lastSegmentWithSyncedName) {
            if (!force(segment.file().directory(), segment) || !force(files.directory(), segment)) {
                return false;
            }
            lastSegmentWithSyncedName = segment.file().number();
        }
        return true;
    }

    private boolean force(Path path, Segment segment) throws IOException {
        DiskFile file;
        try {
            file = files.disk().openToRead(path);
        } catch (NoSuchFileException e) {
            if (segment.lastSequence() > progress.acknowledged()) {
                throw monitor.onRemoved(path);
            }
            return true;
        } catch (IOException e) {
            retries.onFailure(e);
            return false;
        }
        try (file) {
            file.force();
        }
        return true;
    }
}
