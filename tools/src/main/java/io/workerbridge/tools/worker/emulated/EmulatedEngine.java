package io.workerbridge.tools.worker.emulated;

import static java.util.concurrent.TimeUnit.MICROSECONDS;

import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.tools.text.TextFile;
import io.workerbridge.tools.worker.clockwork.ClockworkFile;
import io.workerbridge.tools.worker.clockwork.LibConfig;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.Model;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.LockSupport;

/** Reads Clockwork's model files, waits out their profiled times, and answers with zeros. */
final class EmulatedEngine implements Engine {
    private static final String BUILT_IN = "builtin:";

    /** A park overshoots by about this much, so the last of a wait is spent spinning. */
    private static final long SPIN_NS = MICROSECONDS.toNanos(120);

    /** The figures are those that Clockwork's documentation gives for ResNet-50. */
    static final Model RESNET50 = new Model(
            BUILT_IN + "resnet50",
            602_112,
            4_000,
            102_160_300,
            8_310_000,
            List.of(1, 2, 4, 8, 16),
            List.of(2_730_000L, 4_050_000L, 5_880_000L, 9_930_000L, 17_330_000L));

    private final ModelPaths paths;
    private final Model builtIn;
    private volatile byte[] zeros = {};

    EmulatedEngine(ModelPaths paths, Model builtIn) {
        this.builtIn = builtIn;
        this.paths = paths;
    }

    @Override
    public Model describe(String path, int maxBatchSize, long maxExecTimeNs) throws ActionFailure {
        if (path.startsWith(BUILT_IN)) {
            if (!path.equals(builtIn.source())) {
                throw ActionFailure.badModel(path, "the only built-in model is " + builtIn.source());
            }
            return builtIn;
        }
        if (path.matches("(?s).*\\.(onnx|clockwork|measurements)") && !paths.exists(modelFile(path, 1))) {
            throw ActionFailure.badModel(
                    path,
                    path.endsWith(".onnx")
                            ? "this worker is emulated; ONNX needs --worker onnx"
                            : "name the model without the .1.clockwork or .measurements of its files");
        }
        ClockworkFile sizes = read(modelFile(path, 1));
        List<Integer> batchSizes = new ArrayList<>(List.of(1));
        for (int size = 2; 0 < size && size <= maxBatchSize && paths.exists(modelFile(path, size)); size *= 2) {
            read(modelFile(path, size));
            batchSizes.add(size);
        }
        String name = path + ".measurements";
        try {
            LibConfig measurements = LibConfig.parse(TextFile.read(paths.file(name)));
            List<Long> times = new ArrayList<>();
            for (int size : batchSizes) {
                times.add(measurements.integer("b" + size, 0));
            }
            return new Model(
                    path,
                    sizes.inputSize(),
                    sizes.outputSize(),
                    sizes.pagedWeightsSize(),
                    measurements.integer("weights", 0),
                    batchSizes,
                    times);
        } catch (IOException e) {
            throw ActionFailure.badModel(name, TextFile.problem(e));
        }
    }

    @Override
    public Weights load(Model model) {
        return input -> {
            input.checkBlocks();
            return zeros(input.isEmpty() ? 0 : (int) (input.batchSize() * model.outputSize()));
        };
    }

    @Override
    public long finish(long beginNs, long profiledNs) {
        long endNs = beginNs + Math.min(profiledNs, Long.MAX_VALUE - beginNs);
        for (long leftNs = endNs - EpochClock.nowNs(); leftNs > 0; leftNs = endNs - EpochClock.nowNs()) {
            if (leftNs > SPIN_NS) {
                LockSupport.parkNanos(leftNs - SPIN_NS);
            } else {
                Thread.onSpinWait();
            }
        }
        return endNs;
    }

    private static String modelFile(String path, int batchSize) {
        return path + "." + batchSize + ".clockwork";
    }

    private ClockworkFile read(String name) throws ActionFailure {
        try {
            return ClockworkFile.read(paths.file(name));
        } catch (IOException e) {
            throw ActionFailure.badModel(name, TextFile.problem(e));
        }
    }

    private Payload zeros(int length) {
        byte[] bytes = zeros;
        if (bytes.length < length) {
            bytes = new byte[length];
            zeros = bytes;
        }
        return Payload.wrap(ByteBuffer.wrap(bytes, 0, length));
    }
}
