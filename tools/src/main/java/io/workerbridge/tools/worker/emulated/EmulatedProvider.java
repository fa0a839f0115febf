package io.workerbridge.tools.worker.emulated;

import io.workerbridge.support.Log;
import io.workerbridge.tools.worker.Options;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.Model;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import io.workerbridge.tools.worker.runtime.ModelProvider;
import io.workerbridge.tools.worker.runtime.Settings;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/** Clockwork's emulated GPU: it takes each action's profiled time, and computes nothing. */
public final class EmulatedProvider extends ModelProvider {
    private static final Model QUICK =
            new Model("builtin:quick", REHEARSAL_ITEM_BYTES, 40, 1, 200_000, List.of(1), List.of(2_000L));

    public EmulatedProvider() {}

    @Override
    public String name() {
        return "emulated";
    }

    @Override
    protected Engine engine(ModelPaths paths, Settings settings, Options options) {
        Log.of(EmulatedProvider.class)
                .info(
                        "emulating {} GPU(s): nothing is computed, each action takes its profiled time, and"
                                + " outputs are zeros",
                        settings.gpus());
        return new EmulatedEngine(paths, EmulatedEngine.RESNET50);
    }

    @Override
    protected Engine rehearsalEngine(Path directory, Options options) throws IOException {
        return new EmulatedEngine(new ModelPaths(directory), QUICK);
    }

    @Override
    protected String rehearsalPath() {
        return QUICK.source();
    }
}
