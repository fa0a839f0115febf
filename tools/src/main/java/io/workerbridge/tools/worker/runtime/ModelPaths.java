package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;

import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;

/** Finds a controller's files under the models directory, and nowhere else. */
public final class ModelPaths {
    private final Path start;
    private final Path boundary;

    public ModelPaths(Path directory) throws IOException {
        if (!Files.isDirectory(directory)) {
            throw new IOException("the models directory " + directory + " does not exist");
        }
        start = directory.toAbsolutePath().normalize();
        boundary = directory.toAbsolutePath();
    }

    private ModelPaths(Path start, Path boundary) {
        this.start = start;
        this.boundary = boundary;
    }

    /** For someone at a prompt, whose paths start at the working directory and may lead anywhere. */
    public static ModelPaths unconfined() {
        Path here = Path.of("").toAbsolutePath();
        return new ModelPaths(here, requireNonNull(here.getRoot()));
    }

    /** The file's path without following its last link, since the files beside a model are found from there. */
    public Path fileInPlace(String name) throws ActionFailure {
        file(name);
        try {
            Path path = confined(name);
            Path directory = requireNonNull(path.getParent()).toRealPath();
            if (!directory.startsWith(root())) {
                throw ActionFailure.badModel(name, "a link leads outside the models directory");
            }
            return directory.resolve(path.getFileName());
        } catch (IOException e) {
            throw ActionFailure.badModel(name, TextFile.problem(e));
        }
    }

    public boolean isDirectory(String name) throws ActionFailure {
        return Files.isDirectory(confined(name));
    }

    public boolean exists(String name) throws ActionFailure {
        return Files.exists(confined(name));
    }

    public Path file(String name) throws ActionFailure {
        try {
            Path real = confined(name).toRealPath();
            if (!real.startsWith(root())) {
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
            Path path = start.resolve(name).normalize();
            if (!path.startsWith(start) && !path.startsWith(root())) {
                throw ActionFailure.badModel(name, "the path leads outside the models directory");
            }
            return path;
        } catch (InvalidPathException e) {
            throw ActionFailure.badModel(name, "not a valid path");
        }
    }

    /** Looked up each time, since a deployment may point the directory's link elsewhere. */
    private Path root() {
        try {
            return boundary.toRealPath();
        } catch (IOException e) {
            return start;
        }
    }
}
