package io.workerbridge.tools.worker.emulated;

import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import io.workerbridge.tools.worker.runtime.ModelWorker;
import io.workerbridge.tools.worker.runtime.Settings;
import java.io.IOException;
import org.slf4j.LoggerFactory;

/** Clockwork's emulated GPU: it takes each action's profiled time, and computes nothing. */
public final class EmulatedProvider implements WorkerProvider {
    public EmulatedProvider() {}

    @Override
    public String name() {
        return "emulated";
    }

    @Override
    public Worker create(Context context) throws IOException {
        Settings settings = Settings.of(name(), context.options(), System.getenv());
        Worker worker =
                new ModelWorker(new EmulatedEngine(new ModelPaths(context.modelsDirectory())), settings, context);
        LoggerFactory.getLogger(EmulatedProvider.class)
                .info(
                        "emulating {} GPU(s): nothing is computed, each action"
                                + " takes its profiled time, and outputs are zeros",
                        settings.gpus());
        return worker;
    }
}
