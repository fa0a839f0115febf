package io.workerbridge.journal.running;

import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.journal.directory.StateFile;
import io.workerbridge.journal.directory.WriterLock;
import io.workerbridge.journal.disk.LockableFile;
import io.workerbridge.journal.disk.RetryTimer;
import io.workerbridge.journal.disk.WatchedFile;
import io.workerbridge.journal.reader.Gap;
import java.io.IOException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import org.jspecify.annotations.Nullable;

/**
 * Notices what others do to a running journal's files, and fails the journal if it must. A file that is removed goes on
 * taking writes, so without this the journal would accept entries that no restart can find.
 */
final class FileMonitor implements AutoCloseable {
    private static final int CLOSED_SEGMENTS_PER_ROUND = 128;

    private final JournalFiles files;
    private final Context context;
    private final WriterLock lock;
    private final PositionFile position;
    private final LockableFile identityFile;
    private final LockableFile positionFile;
    private final RetryTimer retries;
    private long nextSequence;
    private volatile boolean hasLostFiles;

    FileMonitor(Context context, WriterLock lock, PositionFile position) throws IOException {
        this.context = context;
        this.lock = lock;
        this.position = position;
        files = context.files();
        retries = new RetryTimer("check the files in " + files.directory(), context.nanoClock());
        identityFile = new LockableFile(files.disk(), files.disk().openToWrite(files.identity()));
        try {
            positionFile = new LockableFile(files.disk(), files.disk().openToWrite(files.position()));
        } catch (IOException e) {
            identityFile.close();
            throw e;
        }
    }

    /** Whether the files may have been truncated or taken by another writer, so that they must not be touched again. */
    boolean hasLostFiles() {
        return hasLostFiles;
    }

    /** Checks everything, but only a part of the closed segments each time. For the housekeeper. */
    void checkAll() {
        try {
            try {
                checkStateFiles();
                checkSegments();
                relock();
                retries.onSuccess();
            } catch (IOException e) {
                retries.onFailure(e);
            }
        } catch (IOException | RuntimeException | Error e) {
            context.progress().fail(JournalErrors.failure("cannot check the files in " + files.directory(), e));
        }
    }

    /** Checks a file that entries are going to, and throws if the journal has failed. Any thread may call this. */
    void checkLive(OpenSegment segment) {
        try {
            check(segment);
            checkQueue();
        } catch (IOException e) {
            // The housekeeper checks too, and stops the journal if this lasts.
        }
    }

    /** Fails the journal, because a file or directory that it still needs is gone. Any thread may call this. */
    JournalException onRemoved(Path path) {
        return fail(path + " has unacknowledged results, and was removed or moved");
    }

    /** Looks for a segment that was cut short, even an acknowledged one, and then asks the disk. */
    JournalException explain(Throwable mappingFault) {
        try {
            for (Segment segment : context.segments()) {
                BasicFileAttributes now = files.disk().stat(segment.file.path());
                if (now != null && now.size() < segment.end) {
                    return failure(segment.file.path() + " was cut short");
                }
            }
            files.disk().force(files.directory());
            return JournalErrors.failure("cannot use the journal in " + files.directory(), mappingFault);
        } catch (IOException e) {
            return JournalErrors.failure("the disk of " + files.directory() + " has failed", e);
        }
    }

    JournalException failure(String what) {
        return JournalErrors.failure(what + " while the journal was open");
    }

    @Override
    public void close() {
        identityFile.close();
        positionFile.close();
    }

    private void checkStateFiles() throws IOException {
        require(files.identity(), identityFile.watched.change(0));
        require(files.position(), positionFile.watched.change(0));
        Identity stored = Identity.decode(StateFile.read(identityFile.file));
        require(files.identity(), context.identity().equals(stored) ? null : "was overwritten");
        require(files.position(), position.isOverwritten() ? "was overwritten" : null);
    }

    private void checkSegments() throws IOException {
        int closed = 0;
        long from = nextSequence;
        nextSequence = 0;
        Segment spare = context.segments().spare;
        for (Segment segment : context.segments()) {
            OpenSegment open = segment.open;
            if (open != null) {
                check(open);
            } else if (segment.lastSequence >= from && closed++ < CLOSED_SEGMENTS_PER_ROUND) {
                checkClosed(segment);
                nextSequence = closed == CLOSED_SEGMENTS_PER_ROUND ? segment.lastSequence : 0;
            }
        }
        if (spare != null) {
            check(spare.open());
        }
        checkQueue();
    }

    private void checkClosed(Segment segment) throws IOException {
        Path path = segment.file.path();
        BasicFileAttributes now = files.disk().stat(path);
        if (now != null && segment.fileKey == null) {
            segment.fileKey = now.fileKey();
        }
        String change = WatchedFile.change(now, segment.fileKey, segment.end);
        SequenceRange held = new SequenceRange(segment.firstSequence, segment.lastSequence);
        if (change != null
                && Gap.of(
                                held,
                                context.identity(),
                                context.progress().acknowledged.get(),
                                Long.MAX_VALUE)
                        == Gap.LOSS) {
            throw fail(path + " has unacknowledged results, and " + change);
        }
        segment.isMissing = now == null;
    }

    /** One at a time, so that one of the three locks is always held. A starting worker may hold these briefly. */
    private void relock() throws IOException {
        identityFile.relock();
        positionFile.relock();
        try {
            require(files.lock(), lock.renew() ? null : "was replaced and locked by another process");
        } catch (IOException e) {
            // There may be no descriptor for it now, and the other two locks hold.
        }
    }

    private void check(OpenSegment segment) throws IOException {
        require(segment.file.path(), segment.change());
    }

    private void checkQueue() throws IOException {
        String interference = context.queue().interference();
        if (interference != null) {
            throw fail(interference);
        }
    }

    private void require(Path file, @Nullable String change) {
        if (change != null) {
            throw fail(file + " " + change);
        }
    }

    private JournalException fail(String what) {
        hasLostFiles = true;
        return context.progress().fail(failure(what));
    }
}
