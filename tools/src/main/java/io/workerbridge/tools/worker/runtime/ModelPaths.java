package io.workerbridge.tools.worker.runtime;

import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;

/** Finds a controller's files under the models directory, and nowhere else. */
public final class ModelPaths {
    private final Path given;
    private final Path root;

    public ModelPaths(Path directory) throws IOException {
        if (!Files.isDirectory(directory)) {
            throw new IOException("the models directory " + directory + " does not exist");
        }
        given = directory.toAbsolutePath().normalize();
        root = directory.toRealPath();
    }

    public boolean exists(String name) throws ActionFailure {
        return Files.exists(confined(name));
    }

    public Path file(String name) throws ActionFailure {
        try {
            Path real = confined(name).toRealPath();
            if (!real.startsWith(root)) {
                throw ActionFailure.badModel(name, "a link leads outside the models directory");
            }
            if (!Files.isRegularFile(real)) {
                throw ActionFailure.badModel(name, "not a regular file");
            }
            return real;
        } catch (IOException e) {
            throw ActionFailure.badModel(name, TextFile.problem(e));
        }
    }

    /** Checked before the disk is asked, so that an answer tells nothing of what lies outside. */
    private Path confined(String name) throws ActionFailure {
        try {
            Path path = root.resolve(name).normalize();
            if (!path.startsWith(root) && !path.startsWith(given)) {
                throw ActionFailure.badModel(name, "the path leads outside the models directory");
            }
            return path;
        } catch (InvalidPathException e) {
            throw ActionFailure.badModel(name, "not a valid path");
        }
    }
}
