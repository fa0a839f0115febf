package io.workerbridge.journal.running;

import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.Position;
import io.workerbridge.journal.directory.StateFile;
import java.io.IOException;
import java.util.function.Predicate;

/** Stores the position, for the syncer and for the deleter. Its lock is not held during an fsync. */
final class PositionFile implements AutoCloseable {
    private final StateFile file;
    private final Progress progress;
    private final Object forcing = new Object();
    private Position stored;
    private Position forced;

    /** Recovery has just synced the file. */
    PositionFile(JournalFiles files, Progress progress) throws IOException {
        this.progress = progress;
        stored = progress.position();
        forced = stored;
        file = new StateFile(files.disk(), files.position());
    }

    /** Makes the position survive the process, and gives it. */
    synchronized Position store() throws IOException {
        Position now = progress.position();
        if (!now.equals(stored)) {
            file.write(now.toRecord());
            stored = now;
        }
        return now;
    }

    /** Makes the position survive a power cut. */
    void force() throws IOException {
        forceUnless(forced -> false);
    }

    /** Stores the position, and calls fsync unless the one that would survive a power cut is good enough. */
    void forceUnless(Predicate<Position> isEnough) throws IOException {
        synchronized (forcing) {
            Position written = store();
            if (!written.equals(forced) && !isEnough.test(forced)) {
                file.force();
                forced = written;
            }
        }
    }

    /** Writes and syncs the position even if it has not changed, so that a disk which has died says so. */
    void probeDisk() throws IOException {
        synchronized (forcing) {
            synchronized (this) {
                file.write(stored.toRecord());
            }
            file.force();
        }
    }

    /** Whether the file is as it was last written here. */
    synchronized boolean isAsStored() throws IOException {
        return file.holds(stored.toRecord());
    }

    @Override
    public void close() {
        file.close();
    }
}
