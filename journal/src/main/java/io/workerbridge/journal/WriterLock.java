package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.channels.FileChannel;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/** One writer for each directory. The operating system frees the lock when its process dies, however it dies. */
final class WriterLock implements AutoCloseable {
    /** Closing any descriptor of a file drops the process's lock on it, so a holder must not open it again. */
    private static final Set<Path> HELD_HERE = new HashSet<>();

    private static final int ATTEMPTS = 20;
    private static final long RETRY_NS = MILLISECONDS.toNanos(10);

    private final Path directory;
    private final RandomAccessFile file;

    private WriterLock(Path directory, RandomAccessFile file) {
        this.directory = directory;
        this.file = file;
    }

    static WriterLock acquire(JournalFiles files) throws IOException {
        Path directory = files.directory().toRealPath();
        // A reader that asks who is writing holds the lock for an instant.
        for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
            WriterLock lock = tryAcquire(files, directory);
            if (lock != null) {
                return lock;
            }
            LockSupport.parkNanos(RETRY_NS);
        }
        throw new JournalException(
                "the journal in " + files.directory() + " is in use by a running worker; stop that first");
    }

    static synchronized boolean isHeld(JournalFiles files) throws IOException {
        if (HELD_HERE.contains(files.directory().toRealPath())) {
            return true;
        }
        try (FileChannel channel = FileChannel.open(files.lock(), StandardOpenOption.READ)) {
            return channel.tryLock(0, Long.MAX_VALUE, true) == null;
        } catch (NoSuchFileException e) {
            return false;
        }
    }

    @Override
    public void close() throws IOException {
        synchronized (WriterLock.class) {
            HELD_HERE.remove(directory);
            file.close();
        }
    }

    private static synchronized @Nullable WriterLock tryAcquire(JournalFiles files, Path directory) throws IOException {
        if (HELD_HERE.contains(directory)) {
            return null;
        }
        RandomAccessFile file = JournalFiles.openPrivate(files.lock());
        try {
            if (file.getChannel().tryLock() == null) {
                return null;
            }
            HELD_HERE.add(directory);
            return new WriterLock(directory, file);
        } finally {
            if (!HELD_HERE.contains(directory)) {
                file.close();
            }
        }
    }
}
