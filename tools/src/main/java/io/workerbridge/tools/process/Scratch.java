package io.workerbridge.tools.process;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import org.agrona.CloseHelper;

/** A temporary directory that is removed on close, or when the JVM is told to stop, after the children that use it. */
public final class Scratch implements AutoCloseable {
    private final Path directory;
    private final List<ChildServer> children = new CopyOnWriteArrayList<>();

    public Scratch(Path parent) throws IOException {
        directory = Files.createTempDirectory(parent, "workerbridge-");
        Runtime.getRuntime().addShutdownHook(new Thread(() -> {
            children.forEach(ChildServer::kill);
            CloseHelper.quietClose(this);
        }));
    }

    public static Path systemTemporaryDirectory() {
        return Path.of(System.getProperty("java.io.tmpdir"));
    }

    public Path resolve(String name) {
        return directory.resolve(name);
    }

    /** Ends a child before the directory goes. */
    public ChildServer own(ChildServer child) {
        children.add(child);
        return child;
    }

    @Override
    public void close() throws IOException {
        children.forEach(ChildServer::close);
        synchronized (this) {
            if (Files.exists(directory)) {
                try (Stream<Path> paths = Files.walk(directory)) {
                    for (Path path : paths.sorted(Comparator.reverseOrder()).toList()) {
                        Files.delete(path);
                    }
                }
            }
        }
    }
}
