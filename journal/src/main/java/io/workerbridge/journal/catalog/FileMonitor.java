package io.workerbridge.journal.catalog;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.StateFile;
import io.workerbridge.journal.directory.WriterLock;
import io.workerbridge.journal.disk.LockableFile;
import io.workerbridge.journal.disk.WatchedFile;
import io.workerbridge.journal.queue.OpenSegment;
import io.workerbridge.journal.queue.ResultQueue;
import java.io.IOException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.List;

/**
 * Notices what others do to a running journal's files, and fails the journal if it must. A file that is removed goes on
 * taking writes, so without this the journal would accept entries that no restart can find.
 */
public final class FileMonitor implements AutoCloseable {
    private static final int CLOSED_SEGMENTS_PER_ROUND = 128;

    private final JournalFiles files;
    private final WriterLock lock;
    private final Identity identity;
    private final ResultQueue queue;
    private final Catalog catalog;
    private final Progress progress;
    private final LockableFile identityFile;
    private final LockableFile positionFile;
    private long nextSequence;
    private volatile boolean hasLostFiles;

    public FileMonitor(
            JournalFiles files,
            WriterLock lock,
            Identity identity,
            ResultQueue queue,
            Catalog catalog,
            Progress progress)
            throws IOException {
        this.files = files;
        this.lock = lock;
        this.identity = identity;
        this.queue = queue;
        this.catalog = catalog;
        this.progress = progress;
        identityFile = new LockableFile(files.disk(), files.disk().openToWrite(files.identity()));
        try {
            positionFile = new LockableFile(files.disk(), files.disk().openToWrite(files.position()));
        } catch (IOException e) {
            identityFile.close();
            throw e;
        }
    }

    /** Whether the files may have been truncated or taken by another writer, so that they must not be touched again. */
    public boolean hasLostFiles() {
        return hasLostFiles;
    }

    /** Checks everything, but only a part of the closed segments each time. For one thread. */
    public void checkAll() throws IOException {
        check(identityFile.watched(), 0);
        check(positionFile.watched(), 0);
        require(
                identity.equals(Identity.decode(StateFile.read(identityFile.file()))),
                files.identity(),
                "was overwritten");
        require(progress.isAsStored(), files.position(), "was overwritten");
        for (Segment segment : catalog.openSegments()) {
            check(segment.open());
        }
        checkQueue();
        checkClosedSegments();
        // One at a time, so that one of the three locks is always held. A starting worker may hold these for an
        // instant.
        identityFile.relock();
        positionFile.relock();
        try {
            require(lock.renew(), files.lock(), "was replaced and locked by another process");
        } catch (IOException e) {
            // There may be no descriptor for it now, and the other two locks hold.
        }
    }

    /** Fails the journal, because a file or directory that it still needs is gone. Any thread may call this. */
    public JournalException onRemoved(Path path) {
        return fail(path + " has unacknowledged results, and was removed or moved");
    }

    @Override
    public void close() {
        identityFile.close();
        positionFile.close();
    }

    /** Checks a file that entries are going to. Any thread may call this. */
    void check(OpenSegment segment) throws IOException {
        check(segment.watched(), segment.prepared());
        require(segment.hasLastDocument(), segment.watched().path(), "was overwritten");
    }

    /** Checks Chronicle's metadata. Any thread may call this. */
    void checkQueue() throws IOException {
        String interference = queue.interference();
        if (interference != null) {
            throw fail(interference);
        }
    }

    private void check(WatchedFile file, long leastBytes) throws IOException {
        String change = file.change(leastBytes);
        if (change != null) {
            throw fail(file.path() + " " + change);
        }
    }

    private void checkClosedSegments() throws IOException {
        List<Segment> some = catalog.from(nextSequence, CLOSED_SEGMENTS_PER_ROUND);
        nextSequence = some.size() < CLOSED_SEGMENTS_PER_ROUND ? 0 : some.get(some.size() - 1).firstSequence;
        for (Segment segment : some) {
            if (segment.open == null && !segment.isMissing) {
                checkClosed(segment);
            }
        }
    }

    private void checkClosed(Segment segment) throws IOException {
        Path path = segment.file().path();
        BasicFileAttributes now = files.disk().stat(path);
        if (now != null && segment.fileKey == null) {
            segment.fileKey = now.fileKey();
        }
        if (identity.skipLost(Math.max(segment.firstSequence, progress.acknowledged() + 1)) <= segment.lastSequence) {
            String change = WatchedFile.change(now, segment.fileKey, segment.end);
            if (change != null) {
                throw fail(path + " has unacknowledged results, and " + change);
            }
        }
        if (now == null) {
            catalog.onMissing(segment);
        }
    }

    private void require(boolean condition, Path file, String change) {
        if (!condition) {
            throw fail(file + " " + change);
        }
    }

    private JournalException fail(String what) {
        hasLostFiles = true;
        return progress.fail(JournalErrors.failure(what + " while the journal was open"));
    }
}
