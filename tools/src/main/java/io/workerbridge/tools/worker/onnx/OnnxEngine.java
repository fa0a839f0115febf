package io.workerbridge.tools.worker.onnx;

import io.workerbridge.api.EpochClock;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.tools.tensor.Layout;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.Model;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.lang.ref.SoftReference;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/** Runs models with ONNX Runtime, and reports the times that it measures on this machine. */
final class OnnxEngine implements Engine {
    private static final Log LOG = Log.of(OnnxEngine.class);
    private static final int LARGEST_BATCH = 32;
    private static final long LARGEST_BATCH_BYTES = 64 << 20;
    private static final int TIMED_RUNS = 3;

    private final NativeRuntime runtime;
    private final ModelPaths paths;

    /** So that LoadWeights need not try a model again. Each keeps an item, so the collector may take them. */
    private final Map<String, SoftReference<Inspected>> inspected = new ConcurrentHashMap<>();

    private record Inspected(List<Object> stamp, Inspection inspection) {}

    OnnxEngine(NativeRuntime runtime, ModelPaths paths) {
        this.runtime = runtime;
        this.paths = paths;
    }

    @Override
    public Model describe(String path, int maxBatchSize, long maxExecTimeNs) throws ActionFailure {
        ModelFiles files = ModelFiles.find(paths, path);
        inspected.remove(files.name());
        long beginNs = System.nanoTime();
        try (Graph graph = Graph.open(runtime, files)) {
            long loadTimeNs = System.nanoTime() - beginNs;
            Inspection inspection = inspect(graph, files);
            OnnxSession session = inspection.sessionOf(graph, files);
            inspection.notes().forEach(note -> LOG.info("{}: {}", Text.brief(files.name()), Text.printable(note)));
            Layout layout = session.plan().layout();
            long itemBytes = Math.max(layout.inputBytes(), layout.outputBytes());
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
                    layout.inputBytes(),
                    layout.outputBytes(),
                    files.model().toFile().length(),
                    loadTimeNs,
                    sizes,
                    times);
        }
    }

    @Override
    public Weights load(Model model) throws ActionFailure {
        ModelFiles files = ModelFiles.find(paths, model.source());
        Graph graph = Graph.open(runtime, files);
        try {
            OnnxSession session = inspect(graph, files).sessionOf(graph, files);
            Layout layout = session.plan().layout();
            if (layout.inputBytes() != model.inputSize() || layout.outputBytes() != model.outputSize()) {
                throw files.refusal("its shapes have changed since it was registered");
            }
            return session;
        } catch (ActionFailure | RuntimeException | Error e) {
            graph.close();
            throw e;
        }
    }

    @Override
    public long finish(long beginNs, long profiledNs) {
        return EpochClock.nowNs();
    }

    private Inspection inspect(Graph graph, ModelFiles files) throws ActionFailure {
        List<Object> stamp = files.stamp();
        Inspection earlier = Optional.ofNullable(inspected.get(files.name()))
                .map(SoftReference::get)
                .filter(known -> known.stamp.equals(stamp))
                .map(Inspected::inspection)
                .orElse(null);
        Inspection inspection = Inspection.of(graph, files, earlier);
        if (inspection.needs().isEmpty()) {
            inspected.put(files.name(), new SoftReference<>(new Inspected(stamp, inspection)));
        }
        return inspection;
    }

    /** The median of a few runs, after one that pays for the first use of a shape. */
    private static long measure(OnnxSession session, int batchSize) throws ActionFailure {
        long[] times = new long[1 + TIMED_RUNS];
        for (int run = 0; run < times.length; run++) {
            long beginNs = System.nanoTime();
            session.run(batchSize, index -> session.plan().probe());
            times[run] = System.nanoTime() - beginNs;
        }
        Arrays.sort(times, 1, times.length);
        return times[1 + TIMED_RUNS / 2];
    }
}
