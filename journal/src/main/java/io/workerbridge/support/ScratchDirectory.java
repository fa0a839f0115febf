package io.workerbridge.support;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardOpenOption.CREATE_NEW;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.SecureRandom;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import org.agrona.CloseHelper;
import org.agrona.IoUtil;

/**
 * A private temporary directory. One that a killed process left is removed when the next is made. A file lock tells
 * which are in use, since a PID means nothing to a process in another container.
 */
public final class ScratchDirectory implements AutoCloseable {
    private static final String PREFIX = "workerbridge-scratch-";
    private static final String OWN_PREFIX = PREFIX + "x" + Long.toHexString(System.nanoTime()) + "-";
    private static final String LOCK = "lock";

    /** One with no lock is still being made, or is an earlier release's. */
    private static final Duration UNLOCKED_LIFETIME = Duration.ofDays(1);

    private final Path root;
    private final FileChannel lock;

    private ScratchDirectory(Path root) throws IOException {
        this.root = Files.createDirectory(
                root, PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
        Files.createDirectory(path());
        Path unlocked = root.resolve(LOCK + ".new");
        lock = FileChannel.open(unlocked, CREATE_NEW, WRITE);
        try {
            lock.tryLock();
            Files.move(unlocked, root.resolve(LOCK));
        } catch (IOException e) {
            // This file system has no locks, so the directory is judged by its age.
        }
    }

    /** A host whose temporary directory is read-only usually still has shared memory. */
    public static ScratchDirectory create() throws IOException {
        IOException first = null;
        for (String parent : List.of(System.getProperty("java.io.tmpdir"), "/dev/shm")) {
            try {
                String name = OWN_PREFIX + Long.toHexString(new SecureRandom().nextLong());
                ScratchDirectory made = new ScratchDirectory(Path.of(parent, name));
                removeLeftovers(Path.of(parent), made.root);
                return made;
            } catch (IOException e) {
                first = first == null ? e : first;
            }
        }
        throw new IOException("cannot make a directory in java.io.tmpdir or /dev/shm", first);
    }

    /** It starts empty. */
    public Path path() {
        return root.resolve("d");
    }

    @Override
    public void close() {
        CloseHelper.quietClose(lock);
        IoUtil.delete(root.toFile(), true);
    }

    private static void removeLeftovers(Path parent, Path own) {
        try (DirectoryStream<Path> siblings = Files.newDirectoryStream(parent, PREFIX + "*")) {
            for (Path sibling : siblings) {
                // Opening and closing one of this process's own lock files would unlock it.
                if (!sibling.getFileName().toString().startsWith(OWN_PREFIX)
                        && Files.isDirectory(sibling, NOFOLLOW_LINKS)
                        && Files.getOwner(sibling).equals(Files.getOwner(own))
                        && isOrphan(sibling)) {
                    IoUtil.delete(sibling.toFile(), true);
                }
            }
        } catch (IOException | DirectoryIteratorException | OverlappingFileLockException e) {
            // Another start is tidying up too.
        }
    }

    private static boolean isOrphan(Path root) throws IOException {
        try (FileChannel other = FileChannel.open(root.resolve(LOCK), WRITE)) {
            return other.tryLock() != null;
        } catch (NoSuchFileException e) {
            return Files.getLastModifiedTime(root)
                    .toInstant()
                    .isBefore(Instant.now().minus(UNLOCKED_LIFETIME));
        }
    }
}
