package io.workerbridge.tools.worker.onnx;

import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import io.workerbridge.tools.worker.runtime.ModelWorker;
import io.workerbridge.tools.worker.runtime.Settings;
import java.io.IOException;

/** Real inference on the CPU. ONNX Runtime's native library is loaded only when this worker is made. */
public final class OnnxProvider implements WorkerProvider {
    public OnnxProvider() {}

    @Override
    public String name() {
        return "onnx";
    }

    @Override
    public Worker create(Context context) throws IOException {
        Settings settings = Settings.of(name(), context.options(), System.getenv());
        return new ModelWorker(OnnxEngine.start(new ModelPaths(context.modelsDirectory())), settings, context);
    }
}
