package io.workerbridge.journal.disk;

import java.io.IOException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Notices when a file's name no longer leads to the same file. Keep the file open, or its inode may be used again. */
public record WatchedFile(Disk disk, Path path, @Nullable Object key) {
    public static WatchedFile of(Disk disk, Path path) throws IOException {
        BasicFileAttributes attributes = disk.stat(path);
        if (attributes == null) {
            throw new NoSuchFileException(path.toString());
        }
        return new WatchedFile(disk, path, attributes.fileKey());
    }

    /** What has been done to a file that was at least so long, or null if nothing has. Any thread may ask. */
    public @Nullable String change(long leastBytes) throws IOException {
        return changeAt(path, leastBytes);
    }

    /** The same for a file that its owner has renamed. */
    public @Nullable String changeAt(Path name, long leastBytes) throws IOException {
        return change(disk.stat(name), key, leastBytes);
    }

    /** The same, from a file's attributes now and the key that it had. */
    public static @Nullable String change(@Nullable BasicFileAttributes now, @Nullable Object key, long leastBytes) {
        if (now == null) {
            return "was removed or moved";
        }
        if (!Objects.equals(now.fileKey(), key)) {
            return "was replaced";
        }
        return now.size() < leastBytes ? "was cut short" : null;
    }
}
