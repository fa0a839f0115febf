package io.workerbridge.tools.worker.onnx;

import io.workerbridge.tools.worker.Options;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import io.workerbridge.tools.worker.runtime.ModelProvider;
import io.workerbridge.tools.worker.runtime.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Real inference on the CPU. ONNX Runtime's native library is loaded only when this worker is chosen. */
public final class OnnxProvider extends ModelProvider {
    private static final String THREADS = "threads";
    private static final int MAX_THREADS = 1024;

    public OnnxProvider() {}

    @Override
    public String name() {
        return "onnx";
    }

    @Override
    protected List<String> engineOptions() {
        return List.of(THREADS);
    }

    @Override
    protected Engine engine(ModelPaths paths, Settings settings, Options options) throws IOException {
        return new OnnxEngine(
                NativeRuntime.start(options.integer(THREADS, 1, MAX_THREADS, NativeRuntime.defaultThreads())), paths);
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
