package io.workerbridge.journal;

import java.io.IOException;
import java.nio.channels.FileLock;
import java.nio.file.NoSuchFileException;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** An open file that can tell whether its name still leads to it, and keep it locked. */
final class PinnedFile implements AutoCloseable {
    final DiskFile file;
    private final Disk disk;
    private final @Nullable Object key;
    private @Nullable FileLock lock;

    private PinnedFile(Disk disk, DiskFile file, @Nullable Object key) {
        this.disk = disk;
        this.file = file;
        this.key = key;
    }

    /** Takes over a file that has just been opened. */
    static PinnedFile of(Disk disk, DiskFile file) throws IOException {
        try {
            BasicFileAttributes attributes = disk.stat(file.path());
            if (attributes == null) {
                throw new NoSuchFileException(file.path().toString());
            }
            return new PinnedFile(disk, file, attributes.fileKey());
        } catch (IOException e) {
            file.close();
            throw e;
        }
    }

    boolean isInPlace() throws IOException {
        return trouble(0) == null;
    }

    /** What has been done to a file that was at least so long, or null if nothing has. Any thread may ask. */
    @Nullable
    String trouble(long leastBytes) throws IOException {
        BasicFileAttributes now = disk.stat(file.path());
        if (now == null) {
            return "was removed or moved";
        }
        if (!Objects.equals(now.fileKey(), key)) {
            return "was replaced";
        }
        return now.size() < leastBytes ? "was cut short" : null;
    }

    /** Locks it, or says false if someone else has. */
    boolean lock() throws IOException {
        if (lock == null) {
            lock = file.tryLock(0, Long.MAX_VALUE, false);
        }
        return lock != null;
    }

    /** Any code in this process that reads the file drops the lock unnoticed, so it is taken anew from time to time. */
    boolean lockAnew() throws IOException {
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
