package io.workerbridge.support;

import java.io.IOException;
import java.nio.file.DirectoryIteratorException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.security.SecureRandom;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.agrona.IoUtil;

/** A private temporary directory. One that a killed process left is removed when the next is made. */
public record ScratchDirectory(Path path) implements AutoCloseable {
    private static final String PREFIX = "workerbridge-scratch-";
    private static final Pattern NAME = Pattern.compile(PREFIX + "(\\d{1,18})-.*");
    private static final long PID = ProcessHandle.current().pid();

    /** In a container every start has the same PID. */
    private static final String OWN_PREFIX = PREFIX + PID + "-" + Long.toHexString(System.nanoTime()) + "-";

    /** A host whose temporary directory is read-only usually still has shared memory. */
    public static ScratchDirectory create() throws IOException {
        IOException first = null;
        for (String parent : List.of(System.getProperty("java.io.tmpdir"), "/dev/shm")) {
            try {
                Path path = Files.createDirectory(
                        Path.of(parent, OWN_PREFIX + Long.toHexString(new SecureRandom().nextLong())),
                        PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
                removeLeftovers(Path.of(parent), path);
                return new ScratchDirectory(path);
            } catch (IOException e) {
                first = first == null ? e : first;
            }
        }
        throw new IOException("cannot make a directory in java.io.tmpdir or /dev/shm", first);
    }

    @Override
    public void close() {
        IoUtil.delete(path.toFile(), true);
    }

    private static void removeLeftovers(Path parent, Path own) {
        try (DirectoryStream<Path> siblings = Files.newDirectoryStream(parent, PREFIX + "*")) {
            for (Path sibling : siblings) {
                if (isOrphan(sibling.getFileName().toString())
                        && Files.isDirectory(sibling, LinkOption.NOFOLLOW_LINKS)
                        && Files.getOwner(sibling).equals(Files.getOwner(own))) {
                    IoUtil.delete(sibling.toFile(), true);
                }
            }
        } catch (IOException | DirectoryIteratorException e) {
            // Another start is tidying up too.
        }
    }

    private static boolean isOrphan(String name) {
        Matcher parts = NAME.matcher(name);
        if (!parts.matches() || name.startsWith(OWN_PREFIX)) {
            return false;
        }
        long pid = Long.parseLong(parts.group(1));
        return pid == PID || ProcessHandle.of(pid).isEmpty();
    }
}
