package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.DirectoryNotEmptyException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The names in a journal's directory, and what is done to whole segments. */
final class JournalFiles {
    /** What Chronicle calls the only file of a queue whose clock stands still at 0. */
    static final String ENTRIES = "19700101F.cq4";

    private static final String SEGMENT_PREFIX = "segment-";
    private static final int SEGMENT_DIGITS = 12;
    private static final Pattern SEGMENT = Pattern.compile(SEGMENT_PREFIX + "\\d{" + SEGMENT_DIGITS + "}");

    final Disk disk;
    private final Path directory;

    JournalFiles(Path directory) {
        this(directory, Disk.REAL);
    }

    JournalFiles(Path directory, Disk disk) {
        this.directory = directory;
        this.disk = disk;
    }

    Path directory() {
        return directory;
    }

    Path identity() {
        return directory.resolve("identity");
    }

    Path position() {
        return directory.resolve("position");
    }

    Path lock() {
        return directory.resolve("lock");
    }

    Path segment(long number) {
        String digits = Long.toString(number);
        return directory.resolve(SEGMENT_PREFIX + "0".repeat(SEGMENT_DIGITS - digits.length()) + digits);
    }

    Path entries(long number) {
        return segment(number).resolve(ENTRIES);
    }

    /** The numbers of the segments, oldest first. */
    List<Long> segments() throws IOException {
        List<Long> numbers = new ArrayList<>();
        for (Path child : disk.list(directory)) {
            String name = child.getFileName().toString();
            if (SEGMENT.matcher(name).matches()) {
                numbers.add(Long.parseLong(name.substring(SEGMENT_PREFIX.length())));
            }
        }
        Collections.sort(numbers);
        return numbers;
    }

    /** Opens a segment, or gives null if retention or an accident has removed it. */
    @Nullable
    SegmentScanner scan(long number, Entry entry) throws IOException {
        try {
            return new SegmentScanner(disk.openToRead(entries(number)), entry);
        } catch (NoSuchFileException e) {
            return null;
        }
    }

    long stateBytes() throws IOException {
        BasicFileAttributes identity = disk.stat(identity());
        return (identity == null ? 0 : identity.size()) + 2 * Budget.SEGMENT_OVERHEAD_BYTES;
    }

    /** Ends a segment's file after its last entry, as Chronicle would, and frees the space beyond. */
    static void trim(DiskFile entries, long end) throws IOException {
        if (entries.size() >= end + EntryFormat.WORD) {
            entries.write(
                    end,
                    ByteBuffer.allocate(EntryFormat.WORD).order(LITTLE_ENDIAN).putInt(0, EntryFormat.END_OF_FILE));
            entries.truncate(end + EntryFormat.WORD);
        }
    }

    /** This needs no descriptor, unless another program has left files of its own there. */
    void deleteSegment(Path segment) throws IOException {
        BasicFileAttributes attributes = disk.stat(segment);
        if (attributes != null && attributes.isDirectory()) {
            disk.delete(segment.resolve(ENTRIES));
            deleteTree(segment);
        }
    }

    private void deleteTree(Path path) throws IOException {
        try {
            disk.delete(path);
        } catch (DirectoryNotEmptyException e) {
            for (Path child : disk.list(path)) {
                deleteTree(child);
            }
            disk.delete(path);
        }
    }
}
