package io.workerbridge.journal;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The names in a journal's directory, and the file operations that keep it private and durable. */
final class JournalFiles {
    /** What Chronicle calls the only file of a queue whose clock stands still at 0. */
    static final String ENTRIES = "19700101F.cq4";

    private static final String SEGMENT_PREFIX = "segment-";
    private static final int SEGMENT_DIGITS = 12;
    private static final Pattern SEGMENT = Pattern.compile(SEGMENT_PREFIX + "\\d{" + SEGMENT_DIGITS + "}");

    private final Path directory;

    JournalFiles(Path directory) {
        this.directory = directory;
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
        try (DirectoryStream<Path> children = Files.newDirectoryStream(directory)) {
            for (Path child : children) {
                String name = child.getFileName().toString();
                if (SEGMENT.matcher(name).matches()) {
                    numbers.add(Long.parseLong(name.substring(SEGMENT_PREFIX.length())));
                }
            }
        }
        Collections.sort(numbers);
        return numbers;
    }

    /** Opens a segment, or gives null if retention or an accident has removed it. */
    @Nullable
    SegmentScanner scan(long number, Entry entry) throws IOException {
        try {
            return new SegmentScanner(entries(number), entry);
        } catch (NoSuchFileException e) {
            return null;
        }
    }

    /** The disk that a segment takes. Its file has no holes, so the length tells. */
    long bytesOf(long number) {
        return realLength(entries(number).toFile().length()) + Budget.SEGMENT_OVERHEAD_BYTES;
    }

    /** For an instant while it is made, and before it has entries, a file is as long as its mapping. */
    static long realLength(long length) {
        return length >= SegmentWriter.MAPPED_BYTES ? SegmentWriter.INITIAL_BYTES : length;
    }

    long stateBytes() {
        return identity().toFile().length() + Budget.SEGMENT_OVERHEAD_BYTES;
    }

    static void createPrivateDirectory(Path path) throws IOException {
        if (!Files.isDirectory(path)) {
            Files.createDirectories(path, permissions(path, "rwx------"));
        }
    }

    /** Opens a file that only its owner may use. Unlike a channel, it is not closed by an interrupt. */
    static RandomAccessFile openPrivate(Path path) throws IOException {
        if (!Files.exists(path)) {
            Set<StandardOpenOption> create = Set.of(StandardOpenOption.CREATE, StandardOpenOption.WRITE);
            Files.newByteChannel(path, create, permissions(path, "rw-------")).close();
        }
        return new RandomAccessFile(path.toFile(), "rw");
    }

    /** Forces a file's contents, or a directory's names, to the disk. */
    static void force(Path path) throws IOException {
        try (FileChannel channel = FileChannel.open(path, StandardOpenOption.READ)) {
            channel.force(Files.isDirectory(path));
        }
    }

    /** Ends a segment's file after its last entry, as Chronicle would, and frees the space beyond. */
    static void trim(Path entries, long end) throws IOException {
        try (RandomAccessFile file = new RandomAccessFile(entries.toFile(), "rw")) {
            if (file.length() >= end + EntryFormat.WORD) {
                file.seek(end);
                file.writeInt(Integer.reverseBytes(EntryFormat.END_OF_FILE));
                file.setLength(end + EntryFormat.WORD);
            }
        }
        Files.deleteIfExists(entries.resolveSibling(SegmentWriter.CHRONICLE_TABLE));
    }

    static void deleteSegment(Path segment) throws IOException {
        if (Files.isDirectory(segment)) {
            try (DirectoryStream<Path> children = Files.newDirectoryStream(segment)) {
                for (Path child : children) {
                    Files.delete(child);
                }
            }
            Files.delete(segment);
        }
    }

    private static FileAttribute<?>[] permissions(Path path, String mode) {
        return path.getFileSystem().supportedFileAttributeViews().contains("posix")
                ? new FileAttribute<?>[] {PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString(mode))}
                : new FileAttribute<?>[0];
    }
}
