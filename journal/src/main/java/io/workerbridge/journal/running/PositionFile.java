package io.workerbridge.journal.running;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.JournalPosition;
import io.workerbridge.journal.directory.StateFile;
import java.io.IOException;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Predicate;

/** Stores the position, for the syncer and for the deleter. Its lock is not held during an fsync. */
final class PositionFile implements AutoCloseable {
    private final StateFile file;
    private final Progress progress;
    private final ReentrantLock writing = new ReentrantLock();
    private final Object forcing = new Object();
    private JournalPosition stored;
    private JournalPosition forced;

    /** Recovery has just synced the file. */
    PositionFile(JournalFiles files, Progress progress) throws IOException {
        this.progress = progress;
        stored = progress.position();
        forced = stored;
        file = new StateFile(files.disk(), files.position());
    }

    /** Makes the position survive the process, and gives it. */
    JournalPosition store() throws IOException {
        return store(false);
    }

    /** Makes the position survive a power cut. */
    void force() throws IOException {
        forceUnless(forced -> false);
    }

    /** Stores the position, and calls fsync unless the one that would survive a power cut is good enough. */
    void forceUnless(Predicate<JournalPosition> isEnough) throws IOException {
        synchronized (forcing) {
            JournalPosition written = store();
            if (!written.equals(forced) && !isEnough.test(forced)) {
                file.force();
                forced = written;
            }
        }
    }

    /** Writes and syncs the position even if it has not changed, so that a disk which has died says so. */
    void probeDisk() throws IOException {
        synchronized (forcing) {
            store(true);
            file.force();
        }
    }

    /** Whether someone else has overwritten the file. It does not wait for a write, which would undo that anyway. */
    boolean isOverwritten() throws IOException {
        if (!writing.tryLock()) {
            return false;
        }
        try {
            return !file.holds(stored.toRecord());
        } finally {
            writing.unlock();
        }
    }

    private JournalPosition store(boolean evenIfUnchanged) throws IOException {
        writing.lock();
        try {
            JournalPosition now = progress.position();
            if (evenIfUnchanged || !now.equals(stored)) {
                file.write(now.toRecord());
                stored = now;
            }
            return now;
        } finally {
            writing.unlock();
        }
    }

    @Override
    public void close() {
        file.close();
    }
}
