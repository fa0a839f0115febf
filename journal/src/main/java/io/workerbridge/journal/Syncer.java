package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.support.Daemons;
import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.concurrent.locks.LockSupport;
import java.util.function.LongConsumer;

/** Forces entries to the disk and stores the position, on a thread of its own so that it delays nothing else. */
final class Syncer implements AutoCloseable {
    private static final long STORE_INTERVAL_NS = MILLISECONDS.toNanos(100);
    private static final long FORCE_INTERVAL_NS = SECONDS.toNanos(1);

    private final SyncMode mode;
    private final JournalFiles files;
    private final Segments segments;
    private final Progress progress;
    private final Guard guard;
    private final LongConsumer onForced;
    private final Patience patience;
    private final Thread thread = Daemons.named("sync").newThread(this::run);
    private long lastNamedSegment = -1;
    private volatile boolean running = true;

    Syncer(
            SyncMode mode,
            JournalFiles files,
            Segments segments,
            Progress progress,
            Guard guard,
            LongConsumer onForced) {
        this.onForced = onForced;
        this.mode = mode;
        this.files = files;
        this.segments = segments;
        this.progress = progress;
        this.guard = guard;
        patience = new Patience("open what is to be forced in " + files.directory());
    }

    void start() {
        thread.start();
    }

    void onAppend() {
        if (mode == SyncMode.ALWAYS) {
            LockSupport.unpark(thread);
        }
    }

    @Override
    public void close() throws IOException {
        running = false;
        LockSupport.unpark(thread);
        Uninterruptibly.await(thread::join);
        try {
            if (progress.failure() == null && !forceEntries()) {
                throw new IOException("the last results could not be forced, since their files would not open");
            }
            if (!guard.hasLostFiles()) {
                progress.force();
            }
        } finally {
            segments.takeDescriptors(Segment.OPEN_ENDED).forEach(DiskFile::close);
        }
    }

    private void run() {
        try {
            long forceAtNs = System.nanoTime() + FORCE_INTERVAL_NS;
            while (running && progress.failure() == null) {
                boolean due = mode != SyncMode.NEVER && System.nanoTime() - forceAtNs >= 0;
                if (due) {
                    forceAtNs = System.nanoTime() + FORCE_INTERVAL_NS;
                    forceEntries();
                    segments.takeDescriptors(progress.synced()).forEach(DiskFile::close);
                    progress.force();
                } else if (mode == SyncMode.ALWAYS) {
                    forceEntries();
                }
                progress.store();
                LockSupport.parkNanos(STORE_INTERVAL_NS);
            }
        } catch (IOException | RuntimeException | Error e) {
            // After a failed force the kernel may have dropped the pages, so trying again would prove nothing.
            progress.fail(new JournalException("cannot force " + files.directory() + " to the disk", e));
        }
    }

    /** Says false if something would not open, which is no failed force, and is tried again. */
    private boolean forceEntries() throws IOException {
        long last = progress.last();
        if (last > progress.synced()) {
            long beganNs = System.nanoTime();
            for (Segment segment : segments.from(progress.synced() + 1, Integer.MAX_VALUE)) {
                if (segment.firstSequence <= last && !force(segment)) {
                    return false;
                }
            }
            patience.onSuccess();
            progress.synced(last);
            onForced.accept(System.nanoTime() - beganNs);
        }
        return true;
    }

    private boolean force(Segment segment) throws IOException {
        try (DiskFile kept = segments.shareUnsynced(segment)) {
            if (kept != null) {
                kept.force();
            } else if (!force(files.entries(segment.number), segment)) {
                return false;
            }
        }
        if (segment.number > lastNamedSegment) {
            if (!force(files.segment(segment.number), segment) || !force(files.directory(), segment)) {
                return false;
            }
            lastNamedSegment = segment.number;
        }
        return true;
    }

    private boolean force(Path path, Segment segment) throws IOException {
        DiskFile file;
        try {
            file = files.disk.openToRead(path);
        } catch (NoSuchFileException e) {
            if (segment.lastSequence > progress.acknowledged()) {
                throw e;
            }
            return true;
        } catch (IOException e) {
            patience.onFailure(e);
            return false;
        }
        try (file) {
            file.force();
        }
        return true;
    }
}
