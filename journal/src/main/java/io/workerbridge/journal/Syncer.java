package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.support.Daemons;
import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.concurrent.locks.LockSupport;

/** Forces entries to the disk and stores the position, on a thread of its own so that it delays nothing else. */
final class Syncer implements AutoCloseable {
    private static final long STORE_INTERVAL_NS = MILLISECONDS.toNanos(100);
    private static final long FORCE_INTERVAL_NS = SECONDS.toNanos(1);

    /** How a file or a directory reaches the disk. */
    interface Disk {
        void force(Path path) throws IOException;
    }

    private final SyncMode mode;
    private final JournalFiles files;
    private final Segments segments;
    private final Progress progress;
    private final Disk disk;
    private final Thread thread = Daemons.named("sync").newThread(this::run);
    private long lastNamedSegment = -1;
    private volatile boolean running = true;

    Syncer(SyncMode mode, JournalFiles files, Segments segments, Progress progress, Disk disk) {
        this.mode = mode;
        this.files = files;
        this.segments = segments;
        this.progress = progress;
        this.disk = disk;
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
        if (progress.failure() == null) {
            forceEntries();
        }
        progress.force();
    }

    private void run() {
        try {
            long forceAtNs = System.nanoTime() + FORCE_INTERVAL_NS;
            while (running) {
                boolean due = mode != SyncMode.NEVER && System.nanoTime() - forceAtNs >= 0;
                if (due) {
                    forceAtNs = System.nanoTime() + FORCE_INTERVAL_NS;
                    forceEntries();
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

    private void forceEntries() throws IOException {
        long last = progress.last();
        long synced = progress.synced();
        if (last > synced) {
            for (Segment segment : segments.snapshot()) {
                if (segment.lastSequence > synced && segment.firstSequence <= last) {
                    force(segment);
                }
            }
            progress.synced(last);
        }
    }

    private void force(Segment segment) throws IOException {
        try {
            disk.force(files.entries(segment.number));
            if (segment.number > lastNamedSegment) {
                disk.force(files.segment(segment.number));
                disk.force(files.directory());
                lastNamedSegment = segment.number;
            }
        } catch (NoSuchFileException e) {
            if (segment.lastSequence >= progress.first()) {
                throw e;
            }
        }
    }
}
