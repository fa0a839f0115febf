package io.workerbridge.journal.disk;

import com.sun.nio.file.ExtendedOpenOption;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.OpenOption;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The journal's way to the file system, so that a test can watch or fail any call. */
public record Disk(Disk.Watcher watcher) {
    public static final Disk REAL = new Disk((call, path, position, length) -> {});

    /** The kinds of call. */
    public enum Call {
        OPEN,
        OPEN_PAST_CACHE,
        READ,
        WRITE,
        FORCE,
        RESIZE,
        MAP,
        LOCK,
        STAT,
        LIST,
        MAKE_DIRECTORY,
        RENAME,
        DELETE
    }

    /** Is told before each call, and can fail it by throwing. Reads, writes and range syncs have a range. */
    public interface Watcher {
        void before(Call call, Path path, long position, long length) throws IOException;

        default void beforeRename(Path from, Path to) throws IOException {
            before(Call.RENAME, to, 0, 0);
        }
    }

    /** Whether a failure is ENOSPC or EDQUOT, which the JDK tells only in words. */
    public static boolean isLackOfSpace(@Nullable Throwable failure) {
        return failure != null
                && (String.valueOf(failure.getMessage()).matches("(?is).*(no space left|quota exceeded).*")
                        || isLackOfSpace(failure.getCause()));
    }

    /** Opens a file or a directory. */
    public DiskFile openToRead(Path path) throws IOException {
        return open(path, Set.of(StandardOpenOption.READ));
    }

    /** Opens a file with O_DIRECT, for aligned reads that bypass the page cache. */
    public DiskFile openPastCache(Path path) throws IOException {
        before(Call.OPEN_PAST_CACHE, path);
        return open(path, Set.of(StandardOpenOption.READ, ExtendedOpenOption.DIRECT));
    }

    public DiskFile openToWrite(Path path) throws IOException {
        return open(path, Set.of(StandardOpenOption.READ, StandardOpenOption.WRITE));
    }

    public DiskFile openToAppend(Path path) throws IOException {
        return open(path, Set.of(StandardOpenOption.APPEND));
    }

    /** Gives access to a channel that another library has opened, and will close. */
    public DiskFile borrow(Path path, FileChannel channel) {
        return new DiskFile(path, channel, watcher);
    }

    /** Opens a file to write. If it is missing it is made, for its owner alone. */
    public DiskFile create(Path path) throws IOException {
        return open(
                path,
                Set.of(StandardOpenOption.READ, StandardOpenOption.WRITE, StandardOpenOption.CREATE),
                permissions(path, "rw-------"));
    }

    /** Null only if there is surely no such file. */
    public @Nullable BasicFileAttributes stat(Path path) throws IOException {
        before(Call.STAT, path);
        try {
            return Files.readAttributes(path, BasicFileAttributes.class);
        } catch (NoSuchFileException e) {
            return null;
        }
    }

    public boolean exists(Path path) throws IOException {
        return stat(path) != null;
    }

    public long usableBytes(Path directory) throws IOException {
        before(Call.STAT, directory);
        long bytes = directory.toFile().getUsableSpace();
        // The JDK gives zero for a failure too, which must not pass for a full disk.
        if (bytes == 0 && directory.toFile().getTotalSpace() == 0) {
            throw new IOException("the file system of " + directory + " does not say how much space it has");
        }
        return bytes;
    }

    public List<Path> list(Path directory) throws IOException {
        before(Call.LIST, directory);
        List<Path> children = new ArrayList<>();
        try (DirectoryStream<Path> stream = Files.newDirectoryStream(directory)) {
            stream.forEach(children::add);
        } catch (DirectoryIteratorException e) {
            throw e.getCause();
        }
        return children;
    }

    /** Makes a directory and its parents, for their owner alone, unless it is there. */
    public void makeDirectory(Path path) throws IOException {
        before(Call.MAKE_DIRECTORY, path);
        if (!Files.isDirectory(path)) {
            Files.createDirectories(path, permissions(path, "rwx------"));
        }
    }

    public void rename(Path from, Path to) throws IOException {
        watcher.beforeRename(from, to);
        Files.move(from, to, StandardCopyOption.ATOMIC_MOVE);
    }

    /** Deletes a file or an empty directory, if it is there. */
    public void delete(Path path) throws IOException {
        before(Call.DELETE, path);
        Files.deleteIfExists(path);
    }

    /** Calls fsync on a file's contents, or a directory's names. */
    public void force(Path path) throws IOException {
        try (DiskFile file = openToRead(path)) {
            file.force();
        }
    }

    private DiskFile open(Path path, Set<OpenOption> options, FileAttribute<?>... attributes) throws IOException {
        before(Call.OPEN, path);
        return new DiskFile(path, FileChannel.open(path, options, attributes), watcher);
    }

    /** Announces a call. It is public for the calls that Chronicle is about to make. */
    public void before(Call call, Path path) throws IOException {
        watcher.before(call, path, 0, 0);
    }

    private static FileAttribute<?>[] permissions(Path path, String mode) {
        return path.getFileSystem().supportedFileAttributeViews().contains("posix")
                ? new FileAttribute<?>[] {PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString(mode))}
                : new FileAttribute<?>[0];
    }
}
