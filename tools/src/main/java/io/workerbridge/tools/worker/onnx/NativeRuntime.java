package io.workerbridge.tools.worker.onnx;

import static java.util.Objects.requireNonNullElse;

import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtLoggingLevel;
import ai.onnxruntime.OrtSession;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.ScratchDirectory;
import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.Field;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** ONNX Runtime's one environment, with the one pool of threads that every session shares. */
final class NativeRuntime {
    private static final String PATH_PROPERTY = "onnxruntime.native.path";
    private static final List<String> LIBRARIES = List.of("libonnxruntime.so", "libonnxruntime4j_jni.so");

    private static @Nullable NativeRuntime started;

    final OrtEnvironment environment;

    private NativeRuntime(OrtEnvironment environment) {
        this.environment = environment;
    }

    /** The JVM's count heeds a container's quota, which ONNX Runtime's own does not. One core is the I/O thread's. */
    static int defaultThreads() {
        return Math.max(1, Runtime.getRuntime().availableProcessors() - 1);
    }

    /** The first call in a process sets the threads. */
    static synchronized NativeRuntime start(int threads) throws IOException {
        if (started == null) {
            // The files are deleted as soon as the library is loaded, so a kill leaves nothing behind.
            try (ScratchDirectory scratch = ScratchDirectory.create()) {
                unpack(scratch.path());
                started = new NativeRuntime(createEnvironment(threads));
            } catch (OrtException | LinkageError e) {
                throw new IOException(
                        "cannot load ONNX Runtime, which is unpacked into java.io.tmpdir and must be allowed"
                                + " to run there: "
                                + Text.reason(requireNonNullElse(e.getCause(), e)),
                        e);
            } finally {
                removeItsOwnDirectory();
            }
        }
        return started;
    }

    OrtSession open(Path file) throws OrtException {
        try (OrtSession.SessionOptions options = new OrtSession.SessionOptions()) {
            options.disablePerSessionThreads();
            // A session's own arena never shrinks. Without one, all share the process's heap.
            options.setCPUArenaAllocator(false);
            // One block for the whole run would be too large for that heap, and be faulted in every time.
            options.setMemoryPatternOptimization(false);
            return environment.createSession(file.toString(), options);
        }
    }

    /** ONNX Runtime's message, without the places in its own source. */
    static String explain(OrtException e) {
        return Text.reason(e)
                .replaceAll("\\S+\\.(cc|h):\\d+ ([^(]*\\(.*?\\)( const)? (?=[A-Z]))?", "")
                .strip();
    }

    private static OrtEnvironment createEnvironment(int threads) throws OrtException {
        try (OrtEnvironment.ThreadingOptions pool = new OrtEnvironment.ThreadingOptions()) {
            pool.setGlobalIntraOpNumThreads(threads);
            pool.setGlobalInterOpNumThreads(1);
            // Its idle threads would otherwise spin against the I/O thread.
            pool.setGlobalSpinControl(false);
            // Its errors reach the controller as results, so it need not print them too.
            OrtEnvironment environment =
                    OrtEnvironment.getEnvironment(OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL, "workerbridge", pool);
            environment.setTelemetry(false);
            return environment;
        }
    }

    /** Off Linux, or if the user has named a copy, ONNX Runtime finds its library by itself. */
    private static void unpack(Path directory) throws IOException {
        if (System.getProperty(PATH_PROPERTY) != null
                || !System.getProperty("os.name").equals("Linux")) {
            return;
        }
        String packed =
                "/ai/onnxruntime/native/linux-" + System.getProperty("os.arch").replace("amd64", "x64") + "/";
        for (String library : LIBRARIES) {
            try (InputStream bytes = NativeRuntime.class.getResourceAsStream(packed + library)) {
                if (bytes == null) {
                    return;
                }
                Files.copy(bytes, directory.resolve(library));
            }
        }
        System.setProperty(PATH_PROPERTY, directory.toString());
    }

    /** ONNX Runtime makes a temporary directory that it does not use here, and would leave it behind after a kill. */
    private static void removeItsOwnDirectory() {
        try {
            Field field = Class.forName("ai.onnxruntime.OnnxRuntime").getDeclaredField("tempDirectory");
            field.setAccessible(true);
            if (field.get(null) instanceof Path directory) {
                Files.deleteIfExists(directory);
            }
        } catch (ReflectiveOperationException | IOException | LinkageError e) {
            // Then it stays until the exit.
        }
    }
}
