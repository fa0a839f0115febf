package io.workerbridge.journal.directory;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.disk.LockableFile;
import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * One writer for each directory. The operating system frees a lock when its process dies, however it dies. Removing the
 * lock file would let a second writer in, so the state files, without which nobody can start, are locked too.
 */
public final class WriterLock implements AutoCloseable {
    /** Closing any descriptor of a file drops the process's lock on it, so a holder must not open it again. */
    private static final Set<Path> HELD_HERE = new HashSet<>();

    private static final int ATTEMPTS = 20;
    private static final long RETRY_NS = MILLISECONDS.toNanos(10);

    private final JournalFiles files;
    private final Path directory;
    private LockableFile file;
    private int failedRenewals;

    private WriterLock(JournalFiles files, Path directory, LockableFile file) {
        this.files = files;
        this.directory = directory;
        this.file = file;
    }

    public static WriterLock acquire(JournalFiles files) throws IOException {
        Path directory = files.directory().toRealPath();
        // A reader that asks who is writing holds the lock for an instant.
        for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
            WriterLock lock = tryAcquire(files, directory);
            if (lock != null) {
                return lock;
            }
            LockSupport.parkNanos(RETRY_NS);
        }
        throw JournalErrors.failure(
                "the journal in " + files.directory() + " is in use by a running worker; stop that first");
    }

    public static synchronized boolean isHeld(JournalFiles files) throws IOException {
        return HELD_HERE.contains(files.directory().toRealPath()) || isLocked(files.disk(), files.lock());
    }

    /** Locks the file again, and makes it anew if it was removed. Returns false if someone else keeps it. */
    public boolean renew() throws IOException {
        if (file.watched.change(0) != null) {
            LockableFile fresh = new LockableFile(files.disk(), files.disk().create(files.lock()));
            file.close();
            file = fresh;
        }
        failedRenewals = file.lock() ? 0 : failedRenewals + 1;
        return failedRenewals < ATTEMPTS;
    }

    @Override
    public void close() {
        synchronized (WriterLock.class) {
            HELD_HERE.remove(directory);
            file.close();
        }
    }

    private static synchronized @Nullable WriterLock tryAcquire(JournalFiles files, Path directory) throws IOException {
        if (HELD_HERE.contains(directory)
                || isLocked(files.disk(), files.position())
                || isLocked(files.disk(), files.identity())) {
            return null;
        }
        LockableFile file = new LockableFile(files.disk(), files.disk().create(files.lock()));
        try {
            if (!file.lock()) {
                return null;
            }
            HELD_HERE.add(directory);
            return new WriterLock(files, directory, file);
        } finally {
            if (!HELD_HERE.contains(directory)) {
                file.close();
            }
        }
    }

    private static boolean isLocked(Disk disk, Path path) throws IOException {
        try (DiskFile file = disk.openToRead(path)) {
            return file.tryLock(0, Long.MAX_VALUE, true) == null;
        } catch (NoSuchFileException e) {
            return false;
        }
    }
}
