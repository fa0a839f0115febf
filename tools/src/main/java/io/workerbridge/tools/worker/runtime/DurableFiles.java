package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;

/** Makes files whose names survive a power cut. An fsync of a file does not promise that; one of its directory does. */
public final class DurableFiles {
    private DurableFiles() {}

    /** Makes an empty file for its owner alone, unless it is there. */
    public static void createIfMissing(Path file) throws IOException {
        if (Files.notExists(file)) {
            Files.createFile(file, PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------")));
            syncName(file);
        }
    }

    /** Call after making or renaming a file or a directory. */
    public static void syncName(Path path) throws IOException {
        try (FileChannel directory =
                FileChannel.open(requireNonNull(path.toAbsolutePath().getParent()))) {
            directory.force(true);
        }
    }
}
