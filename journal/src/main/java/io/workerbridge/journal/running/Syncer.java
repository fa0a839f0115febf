package io.workerbridge.journal.running;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.directory.SyncMarker;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.disk.RetryTimer;
import io.workerbridge.support.AgentThread;
import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.function.LongConsumer;
import org.agrona.concurrent.Agent;

/** Calls fsync on the entries and stores the position, on a thread of its own so that it delays nothing else. */
final class Syncer implements Agent, AutoCloseable {
    private static final long STORE_INTERVAL_NS = MILLISECONDS.toNanos(100);
    private static final long SYNC_INTERVAL_NS = SECONDS.toNanos(1);
    /** Without a write, an idle journal would not learn that its disk has died. */
    private static final long PROBE_INTERVAL_NS = SECONDS.toNanos(5);

    private final Context context;
    private final Progress progress;
    private final PositionFile position;
    private final FileMonitor monitor;
    private final Runnable commit;
    private final LongConsumer onSynced;
    private final RetryTimer retries;
    private final AgentThread thread;
    private final SegmentSync segmentSync = new SegmentSync();
    private long lastSegmentWithSyncedName = -1;
    private long lastMarkedSegment = -1;
    /** The segments that end before this sequence have had their descriptors released. */
    private long releasedBefore;

    private long syncAtNs;
    private long probeAtNs;

    /** @param commit asks the appender to commit, since the thread that left a document open may be held up */
    Syncer(Context context, FileMonitor monitor, PositionFile position, Runnable commit, LongConsumer onSynced) {
        this.context = context;
        this.monitor = monitor;
        this.position = position;
        this.commit = commit;
        this.onSynced = onSynced;
        progress = context.progress();
        retries = new RetryTimer("open files for fsync in " + context.files().directory(), context.nanoClock());
        syncAtNs = context.nanoClock().getAsLong() + SYNC_INTERVAL_NS;
        probeAtNs = context.nanoClock().getAsLong() + PROBE_INTERVAL_NS;
        thread = new AgentThread(this, STORE_INTERVAL_NS, this::onError);
    }

    void start() {
        thread.start();
    }

    void onCommit() {
        if (context.config().sync() == SyncMode.ALWAYS) {
            thread.wake();
        }
    }

    @Override
    public String roleName() {
        return "sync";
    }

    @Override
    public int doWork() {
        try {
            if (progress.failure() == null) {
                commit.run();
                poll(context.nanoClock().getAsLong());
            }
        } catch (IOException | RuntimeException | Error e) {
            onError(e);
        }
        return 0;
    }

    /** Syncs everything, in every mode. Appends have ended. */
    @Override
    public void close() throws IOException {
        thread.close();
        segmentSync.reset();
        try {
            if (progress.failure() == null && !syncEntries()) {
                throw new IOException("the last results could not be synced, since their files would not open");
            }
            if (!monitor.hasLostFiles()) {
                position.force();
                SyncMarker.advance(context.files(), progress.synced.get());
            }
        } finally {
            context.segments().forEach(Segment::releaseDescriptor);
        }
    }

    private void poll(long nowNs) throws IOException {
        if (context.config().sync() != SyncMode.NEVER && nowNs - syncAtNs >= 0) {
            syncAtNs = nowNs + SYNC_INTERVAL_NS;
            segmentSync.reset();
            syncEntries();
            position.force();
            onSegmentsSynced();
        } else if (context.config().sync() == SyncMode.ALWAYS) {
            syncEntries();
        }
        position.store();
        if (nowNs - probeAtNs >= 0 && !monitor.hasLostFiles()) {
            probeAtNs = nowNs + PROBE_INTERVAL_NS;
            position.probeDisk();
        }
    }

    /** Returns false if something would not open, which is no failed fsync, and is tried again. */
    private boolean syncEntries() throws IOException {
        long last = progress.committed.get();
        long synced = progress.synced.get();
        if (last > synced) {
            long beganNs = System.nanoTime();
            for (Segment segment : context.segments().from(synced + 1)) {
                if (segment.firstSequence <= last && !force(segment)) {
                    return false;
                }
            }
            retries.onSuccess();
            progress.synced.set(last);
            onSynced.accept(System.nanoTime() - beganNs);
        }
        return true;
    }

    private void onSegmentsSynced() {
        long synced = progress.synced.get();
        for (Segment segment : context.segments().from(releasedBefore)) {
            if (segment.lastSequence <= synced) {
                segment.releaseDescriptor();
                releasedBefore = segment.lastSequence + 1;
            }
        }
        if (lastSegmentWithSyncedName > lastMarkedSegment) {
            lastMarkedSegment = lastSegmentWithSyncedName;
            SyncMarker.advance(context.files(), synced);
        }
    }

    private boolean force(Segment segment) throws IOException {
        try (DiskFile kept = segment.shareDescriptor()) {
            if (kept != null) {
                segmentSync.force(kept, segment.open);
            } else if (!force(segment.file.path(), segment)) {
                return false;
            }
        }
        if (segment.file.number() > lastSegmentWithSyncedName) {
            if (!force(segment.file.directory(), segment)
                    || !force(context.files().directory(), segment)) {
                return false;
            }
            lastSegmentWithSyncedName = segment.file.number();
        }
        return true;
    }

    private boolean force(Path path, Segment segment) throws IOException {
        DiskFile file;
        try {
            file = context.files().disk().openToRead(path);
        } catch (NoSuchFileException e) {
            if (segment.lastSequence > progress.acknowledged.get()) {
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

    /** After a failed fsync the kernel may have dropped the pages, so trying again would prove nothing. */
    private void onError(Throwable error) {
        progress.fail(
                () -> JournalErrors.failure("cannot sync " + context.files().directory() + " to the disk", error));
    }
}
