package io.workerbridge.journal.directory;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.format.EntryFormat;
import io.workerbridge.journal.format.EventFormat;
import java.nio.file.Path;
import java.util.Comparator;

/** A segment's file. Segments of both formats share one series of numbers, in the order of their entries. */
public record SegmentFile(long number, EntryFormat format, Path path) {
    public static final Comparator<SegmentFile> BY_NUMBER = Comparator.comparingLong(SegmentFile::number);

    /** Whether it is a cycle of the Chronicle Queue, as all but those of format 1 are. Its number is then the cycle. */
    public boolean isCycle() {
        return format == EventFormat.INSTANCE;
    }

    /** Its name until it takes entries, under which Chronicle's tailers do not see it. */
    public Path sparePath() {
        return path.resolveSibling(path.getFileName() + JournalFiles.SPARE_SUFFIX);
    }

    public Path directory() {
        return requireNonNull(path.getParent());
    }
}
