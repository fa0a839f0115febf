package io.workerbridge.tools.worker.onnx;

import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import io.workerbridge.tools.worker.runtime.ModelProvider;
import io.workerbridge.tools.worker.runtime.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Real inference on the CPU. ONNX Runtime's native library is loaded only when this worker is chosen. */
public final class OnnxProvider extends ModelProvider {
    public OnnxProvider() {}

    @Override
    public String name() {
        return "onnx";
    }

    @Override
    protected Engine engine(ModelPaths paths, Settings settings) throws IOException {
        return OnnxEngine.start(paths);
    }

    @Override
    protected Engine rehearsalEngine(Path directory) throws IOException {
        Files.write(directory.resolve(rehearsalPath()), TinyModel.relu(REHEARSAL_ITEM_BYTES / Float.BYTES));
        return OnnxEngine.start(new ModelPaths(directory));
    }

    @Override
    protected String rehearsalPath() {
        return "relu.onnx";
    }
}
