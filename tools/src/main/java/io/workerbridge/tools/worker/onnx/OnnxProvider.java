package io.workerbridge.tools.worker.onnx;

import io.workerbridge.tools.worker.Options;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import io.workerbridge.tools.worker.runtime.ModelProvider;
import io.workerbridge.tools.worker.runtime.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/** Real inference on the CPU. ONNX Runtime's native library is loaded only when this worker is chosen. */
public final class OnnxProvider extends ModelProvider {
    /** The option in which {@code serve} passes on its {@code --run-limit}. */
    public static final String RUN_LIMIT_MS = "run-limit-ms";

    private static final String THREADS = "threads";
    private static final int MAX_THREADS = 1024;

    public OnnxProvider() {}

    @Override
    public String name() {
        return "onnx";
    }

    @Override
    protected List<String> engineOptions() {
        return List.of(THREADS, RUN_LIMIT_MS);
    }

    @Override
    protected Engine engine(ModelPaths paths, Settings settings, Options options) throws IOException {
        int limitMs = options.integer(RUN_LIMIT_MS, 1, Integer.MAX_VALUE, 0);
        return new OnnxEngine(
                NativeRuntime.start(options.integer(THREADS, 1, MAX_THREADS, NativeRuntime.defaultThreads())),
                paths,
                limitMs == 0 ? null : Duration.ofMillis(limitMs));
    }

    @Override
    protected Engine rehearsalEngine(Path directory, Options options) throws IOException {
        Files.write(directory.resolve(rehearsalPath()), TinyModel.relu(REHEARSAL_ITEM_BYTES / Float.BYTES));
        return engine(new ModelPaths(directory), Settings.defaults(), options);
    }

    @Override
    protected String rehearsalPath() {
        return "relu.onnx";
    }
}
