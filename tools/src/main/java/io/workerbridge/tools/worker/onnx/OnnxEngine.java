package io.workerbridge.tools.worker.onnx;

import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtLoggingLevel;
import io.workerbridge.api.EpochClock;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.Model;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Runs models with ONNX Runtime, and reports the times that it measures on this machine. */
final class OnnxEngine implements Engine {
    private static final int LARGEST_BATCH = 32;
    private static final long LARGEST_BATCH_BYTES = 64 << 20;
    private static final int TIMED_RUNS = 3;

    private final OrtEnvironment environment;
    private final ModelPaths paths;

    private OnnxEngine(OrtEnvironment environment, ModelPaths paths) {
        this.environment = environment;
        this.paths = paths;
    }

    static Engine start(ModelPaths paths) throws IOException {
        try {
            // Its errors reach the controller as results, so it need not print them too.
            OrtEnvironment environment = OrtEnvironment.getEnvironment(OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL);
            environment.setTelemetry(false);
            return new OnnxEngine(environment, paths);
        } catch (OrtException | LinkageError e) {
            throw new IOException(
                    "cannot load ONNX Runtime, which is unpacked into java.io.tmpdir: " + Text.reason(e), e);
        }
    }

    @Override
    public Model describe(String path, int maxBatchSize, long maxExecTimeNs) throws ActionFailure {
        if (path.startsWith("builtin:")) {
            throw ActionFailure.badModel(path, "only the emulated worker has built-in models");
        }
        String name = fileName(path);
        Path file = paths.file(name);
        long beginNs = System.nanoTime();
        try (OnnxSession session = OnnxSession.open(environment, file, name)) {
            long loadTimeNs = System.nanoTime() - beginNs;
            long itemBytes = Math.max(session.inputSize(), session.outputSize());
            List<Integer> sizes = new ArrayList<>(List.of(1));
            List<Long> times = new ArrayList<>(List.of(measure(session, 1)));
            for (int size = 2;
                    size <= Math.min(maxBatchSize, LARGEST_BATCH)
                            && size * itemBytes <= LARGEST_BATCH_BYTES
                            && times.get(times.size() - 1) <= maxExecTimeNs;
                    size *= 2) {
                sizes.add(size);
                times.add(measure(session, size));
            }
            return new Model(
                    path,
                    session.inputSize(),
                    session.outputSize(),
                    file.toFile().length(),
                    loadTimeNs,
                    sizes,
                    times);
        } catch (OrtException e) {
            throw ActionFailure.badModel(name, "it does not run on zeros: " + OnnxSession.explain(e));
        }
    }

    @Override
    public Weights load(Model model) throws ActionFailure {
        String name = fileName(model.source());
        OnnxSession session = OnnxSession.open(environment, paths.file(name), name);
        if (session.inputSize() != model.inputSize() || session.outputSize() != model.outputSize()) {
            session.close();
            throw ActionFailure.badModel(name, "its shapes have changed since it was registered");
        }
        return session;
    }

    @Override
    public long finish(long beginNs, long profiledNs) {
        return EpochClock.nowNs();
    }

    private static String fileName(String path) {
        return path.endsWith(".onnx") ? path : path + ".onnx";
    }

    /** The median of a few runs, after one that pays for the first use of a shape. */
    private static long measure(OnnxSession session, int batchSize) throws OrtException, ActionFailure {
        ByteBuffer zeros = ByteBuffer.allocate(session.inputSize());
        long[] times = new long[1 + TIMED_RUNS];
        for (int run = 0; run < times.length; run++) {
            long beginNs = System.nanoTime();
            session.run(batchSize, index -> zeros);
            times[run] = System.nanoTime() - beginNs;
        }
        Arrays.sort(times, 1, times.length);
        return times[1 + TIMED_RUNS / 2];
    }
}
