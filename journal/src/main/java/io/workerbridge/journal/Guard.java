package io.workerbridge.journal;

import java.io.IOException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.List;

/**
 * Notices what others do to a running journal's files. A file that is removed goes on taking writes, so without this
 * the journal would accept entries that no restart can find.
 */
final class Guard implements AutoCloseable {
    private static final int CLOSED_SEGMENTS_PER_ROUND = 128;

    private final JournalFiles files;
    private final WriterLock lock;
    private final Identity identity;
    private final Segments segments;
    private final Progress progress;
    private final PinnedFile identityFile;
    private final PinnedFile positionFile;
    private long nextSequence;
    private volatile boolean hasLostFiles;

    Guard(JournalFiles files, WriterLock lock, Identity identity, Segments segments, Progress progress)
            throws IOException {
        this.files = files;
        this.lock = lock;
        this.identity = identity;
        this.segments = segments;
        this.progress = progress;
        identityFile = PinnedFile.of(files.disk, files.disk.openToWrite(files.identity()));
        try {
            positionFile = PinnedFile.of(files.disk, files.disk.openToWrite(files.position()));
        } catch (IOException e) {
            identityFile.close();
            throw e;
        }
    }

    /** Whether the names may now be another writer's, so that nothing more must be done to them. */
    boolean hasLostFiles() {
        return hasLostFiles;
    }

    /**
     * Looks at everything, a part of the closed segments at a time, and fails the journal if it must. For one thread.
     */
    void checkAll() throws IOException {
        check(identityFile, 0);
        check(positionFile, 0);
        require(
                identity.equals(Identity.decode(StateFile.read(identityFile.file))),
                files.identity(),
                "was overwritten");
        require(progress.isAsStored(), files.position(), "was overwritten");
        for (Segment segment : segments.withWriters()) {
            SegmentWriter writer = segment.openWriter();
            check(writer);
            require(writer.hasLastEntry(), files.entries(segment.number), "was overwritten");
        }
        checkClosedSegments();
        // One at a time, so that one of the three is always held. A newcomer's look can keep us from these for an
        // instant.
        identityFile.lockAnew();
        positionFile.lockAnew();
        try {
            require(lock.renew(), files.lock(), "was replaced and locked by another process");
        } catch (IOException e) {
            // There may be no descriptor for it now, and the other two locks hold.
        }
    }

    /** Looks at the file that entries are going to. Any thread may call this. */
    void check(SegmentWriter writer) throws IOException {
        check(writer.pinned(), writer.prepared());
    }

    @Override
    public void close() {
        identityFile.close();
        positionFile.close();
    }

    private void check(PinnedFile file, long leastBytes) throws IOException {
        String trouble = file.trouble(leastBytes);
        require(trouble == null, file.file.path(), String.valueOf(trouble));
    }

    private void checkClosedSegments() throws IOException {
        List<Segment> some = segments.from(nextSequence, CLOSED_SEGMENTS_PER_ROUND);
        nextSequence = some.size() < CLOSED_SEGMENTS_PER_ROUND ? 0 : some.get(some.size() - 1).firstSequence;
        for (Segment segment : some) {
            if (segment.writer == null && !segment.isGone) {
                BasicFileAttributes now = files.disk.stat(files.entries(segment.number));
                boolean isOwed = identity.skipLost(Math.max(segment.firstSequence, progress.acknowledged() + 1))
                        <= segment.lastSequence;
                require(
                        !isOwed || (now != null && now.size() >= segment.end),
                        files.entries(segment.number),
                        "has unacknowledged results, and was " + (now == null ? "removed or moved" : "cut short"));
                if (now == null) {
                    segments.onGone(segment);
                }
            }
        }
    }

    private void require(boolean condition, Path file, String trouble) {
        if (!condition) {
            hasLostFiles = true;
            throw progress.fail(new JournalException(file + " " + trouble + " while the journal was open"));
        }
    }
}
