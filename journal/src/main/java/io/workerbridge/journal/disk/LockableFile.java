package io.workerbridge.journal.disk;

import java.io.IOException;
import java.nio.channels.FileLock;
import org.jspecify.annotations.Nullable;

/** An open file that can be kept locked, and watched. */
public final class LockableFile implements AutoCloseable {
    public final DiskFile file;
    public final WatchedFile watched;
    private @Nullable FileLock lock;

    /** Takes over a file that has just been opened. */
    public LockableFile(Disk disk, DiskFile file) throws IOException {
        this.file = file;
        try {
            watched = WatchedFile.of(disk, file.path());
        } catch (IOException e) {
            file.close();
            throw e;
        }
    }

    /** Locks it, or returns false if someone else has. */
    public boolean lock() throws IOException {
        if (lock == null) {
            lock = file.tryLock(0, Long.MAX_VALUE, false);
        }
        return lock != null;
    }

    /** Takes the lock again, since POSIX drops it whenever any code in this process closes the same file. */
    public boolean relock() throws IOException {
        if (lock != null) {
            lock.release();
            lock = null;
        }
        return lock();
    }

    @Override
    public void close() {
        file.close();
    }
}
