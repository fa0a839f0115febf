package io.workerbridge.tools.testing;

import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.WRITE;

import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.agrona.IoUtil;

/** An archive of the classes that a worker loads. The tests start hundreds of JVMs, and it halves each start. */
final class SharedClasses {
    /** None before the jar is built, or on a JVM that cannot make one. */
    static final String FLAGS = Boolean.getBoolean("tests.packaged") ? archive() : "";

    private SharedClasses() {}

    private static String archive() {
        Path file = Cli.TARGET.resolve("test-classes.jsa");
        // The first fork to come makes it for all.
        try (FileChannel lock = FileChannel.open(Cli.TARGET.resolve("test-classes.lock"), CREATE, WRITE)) {
            lock.lock();
            if (file.toFile().lastModified() <= new File(Cli.classPath()).lastModified()) {
                make(file);
            }
            // The launcher splits its flags at spaces.
            return Files.exists(file) && !file.toString().contains(" ")
                    ? " -XX:SharedArchiveFile=" + file + " -Xlog:cds*=off:stderr"
                    : "";
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static void make(Path file) throws IOException {
        Path scratch = Files.createTempDirectory(Cli.TARGET, "shared-classes");
        Files.deleteIfExists(file);
        ProcessBuilder worker = new ProcessBuilder(
                        Cli.LAUNCHER.toString(), "serve", "--port=0", "--warm-up=100ms", "--exit-with-stdin")
                .directory(scratch.toFile())
                .redirectInput(new File("/dev/null"))
                .redirectErrorStream(true)
                .redirectOutput(ProcessBuilder.Redirect.DISCARD);
        worker.environment()
                .putAll(Map.of(
                        "WORKERBRIDGE_HOME", Cli.TARGET.toString(),
                        "JAVA_HOME", System.getProperty("java.home"),
                        "JAVA_OPTS", "-Xmx64m -XX:ArchiveClassesAtExit=../" + file.getFileName()));
        worker.start().onExit().join();
        IoUtil.delete(scratch.toFile(), true);
    }
}
