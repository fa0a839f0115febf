package io.workerbridge.journal.directory;

import io.workerbridge.journal.disk.Disk;
import io.workerbridge.journal.format.EntryDecoder;
import io.workerbridge.journal.format.EventFormat;
import io.workerbridge.journal.format.RawFormat;
import io.workerbridge.journal.format.SegmentScanner;
import java.io.IOException;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The names in a journal's directory, and the listing and deleting of segments. */
public record JournalFiles(Path directory, Disk disk) {
    /** What a segment takes beyond its bytes: the rounding of its last block, and in format 1 a directory. */
    public static final long SEGMENT_OVERHEAD_BYTES = 8 << 10;

    static final String SPARE_SUFFIX = ".spare";
    /** The position, the queue's metadata and the two directories. */
    private static final long SMALL_FILES_BYTES = 20 << 10;

    // In format 1, each segment is a directory that holds one file.
    private static final Pattern OLD_SEGMENT = Pattern.compile("segment-(\\d{12})");
    private static final String OLD_FILE = "19700101F.cq4";

    public JournalFiles(Path directory) {
        this(directory, Disk.REAL);
    }

    public Path identity() {
        return directory.resolve("identity");
    }

    public Path position() {
        return directory.resolve("position");
    }

    public Path lock() {
        return directory.resolve("lock");
    }

    /** The directory of the Chronicle Queue. */
    public Path queue() {
        return directory.resolve("queue");
    }

    /** The file of a segment in the queue, which need not exist. */
    public SegmentFile cycle(long number) {
        return new SegmentFile(number, EventFormat.INSTANCE, queue().resolve(CycleNames.of(number)));
    }

    /** The segments, oldest first. Of one that a repair has copied into the queue, only the copy counts. */
    public List<SegmentFile> segments() throws IOException {
        Map<Long, SegmentFile> found = new TreeMap<>();
        for (Path child : disk.list(directory)) {
            Matcher name = OLD_SEGMENT.matcher(child.getFileName().toString());
            if (name.matches()) {
                long number = Long.parseLong(name.group(1));
                found.put(number, new SegmentFile(number, RawFormat.INSTANCE, child.resolve(OLD_FILE)));
            }
        }
        for (Path child : listQueue()) {
            long number = CycleNames.parse(child.getFileName().toString());
            if (number >= 0) {
                found.put(number, new SegmentFile(number, EventFormat.INSTANCE, child));
            }
        }
        return List.copyOf(found.values());
    }

    /** The spares that a crash has left. Any entries in one were never synced. */
    public List<SegmentFile> spares() throws IOException {
        List<SegmentFile> found = new ArrayList<>();
        for (Path child : listQueue()) {
            long number = CycleNames.parse(child.getFileName().toString().replace(SPARE_SUFFIX, ""));
            if (number >= 0 && child.equals(cycle(number).sparePath())) {
                found.add(new SegmentFile(number, EventFormat.INSTANCE, child));
            }
        }
        return found;
    }

    /** The files that Chronicle would take for cycles, though it cannot read their names. */
    public List<Path> misnamedCycles() throws IOException {
        return listQueue().stream()
                .filter(child -> child.toString().endsWith(CycleNames.SUFFIX)
                        && CycleNames.parse(child.getFileName().toString()) < 0)
                .toList();
    }

    /** Opens a segment, or returns null if retention or an accident has removed it. */
    public @Nullable SegmentScanner scan(SegmentFile segment, EntryDecoder decoder) throws IOException {
        try {
            return new SegmentScanner(disk.openToRead(segment.path()), segment.format(), decoder);
        } catch (NoSuchFileException e) {
            return null;
        }
    }

    /** The disk that everything but the segments takes. */
    public long stateBytes() throws IOException {
        BasicFileAttributes identity = disk.stat(identity());
        return (identity == null ? 0 : identity.size()) + SMALL_FILES_BYTES;
    }

    public void delete(SegmentFile segment) throws IOException {
        disk.delete(segment.path());
        if (!segment.isCycle()) {
            deleteTree(segment.directory());
        }
    }

    public void deleteTree(Path path) throws IOException {
        try {
            disk.delete(path);
        } catch (DirectoryNotEmptyException e) {
            for (Path child : disk.list(path)) {
                deleteTree(child);
            }
            disk.delete(path);
        }
    }

    private List<Path> listQueue() throws IOException {
        try {
            return disk.list(queue());
        } catch (NoSuchFileException e) {
            return List.of();
        }
    }
}
