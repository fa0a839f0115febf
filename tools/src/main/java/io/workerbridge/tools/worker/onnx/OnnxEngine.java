package io.workerbridge.tools.worker.onnx;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.EpochClock;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.tools.tensor.Layout;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.Model;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.lang.ref.SoftReference;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/** Runs models with ONNX Runtime, and reports the times that it measures on this machine. */
final class OnnxEngine implements Engine {
    private static final Log LOG = Log.of(OnnxEngine.class);
    private static final String ADVICE = "; put the old ones back, or register it under a new id";
    private static final int LARGEST_BATCH = 32;
    private static final long LARGEST_BATCH_BYTES = 64 << 20;
    private static final int TIMED_RUNS = 3;

    /** A batch size that would take longer than this is not timed. */
    private static final long LONGEST_TIMED_BATCH_NS = MILLISECONDS.toNanos(100);

    private final NativeRuntime runtime;
    private final ModelPaths paths;
    private final @Nullable Duration runLimit;

    /** So that LoadWeights need not try a model again. Each keeps an item, so the collector may take them. */
    private final Map<String, SoftReference<Inspected>> inspected = new ConcurrentHashMap<>();

    private record Inspected(long fingerprint, Inspection inspection) {}

    OnnxEngine(NativeRuntime runtime, ModelPaths paths, @Nullable Duration runLimit) {
        this.runtime = runtime;
        this.paths = paths;
        this.runLimit = runLimit;
    }

    @Override
    public Model describe(String path, int maxBatchSize, long maxExecTimeNs) throws ActionFailure {
        long beginNs = System.nanoTime();
        ModelContents contents = ModelContents.read(ModelFiles.find(paths, path));
        ModelFiles files = contents.files();
        inspected.remove(files.name());
        try (Graph graph = contents.open(runtime)) {
            long loadTimeNs = System.nanoTime() - beginNs;
            Inspection inspection = inspect(graph, contents);
            OnnxSession session = inspection.sessionOf(graph, files, Trial.RUN_LIMIT);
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
                long doubledNs = 2 * times.get(times.size() - 1);
                boolean isWorthTiming = inspection.runsBatchInOneCall() && doubledNs <= LONGEST_TIMED_BATCH_NS;
                sizes.add(size);
                times.add(isWorthTiming ? measure(session, size) : doubledNs);
            }
            return new Model(
                    path,
                    layout.inputBytes(),
                    layout.outputBytes(),
                    files.model().toFile().length(),
                    loadTimeNs,
                    sizes,
                    times,
                    contents.fingerprint(),
                    layout.summary());
        }
    }

    @Override
    public long fingerprint(String path) throws ActionFailure {
        return ModelContents.read(ModelFiles.find(paths, path)).fingerprint();
    }

    @Override
    public Weights load(Model model) throws ActionFailure {
        ModelContents contents = ModelContents.read(ModelFiles.find(paths, model.source()));
        ModelFiles files = contents.files();
        if (contents.fingerprint() != model.fingerprint()) {
            throw files.refusal("its files or settings have changed since it was registered" + ADVICE);
        }
        Graph graph = contents.open(runtime);
        try {
            OnnxSession session = inspect(graph, contents).sessionOf(graph, files, runLimit);
            Layout layout = session.plan().layout();
            if (layout.inputBytes() != model.inputSize()
                    || layout.outputBytes() != model.outputSize()
                    || !(model.layout().isEmpty() || model.layout().equals(layout.summary()))) {
                throw files.refusal("its shapes have changed since it was registered" + ADVICE);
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

    private Inspection inspect(Graph graph, ModelContents contents) throws ActionFailure {
        String name = contents.files().name();
        Inspected known =
                Optional.ofNullable(inspected.get(name)).map(SoftReference::get).orElse(null);
        if (known != null
                && known.fingerprint == contents.fingerprint()
                && known.inspection.wasMadeWith(contents.settings())) {
            return known.inspection;
        }
        Inspection inspection = Inspection.of(graph, contents.files(), contents.settings());
        if (inspection.needs().isEmpty()) {
            inspected.put(name, new SoftReference<>(new Inspected(contents.fingerprint(), inspection)));
        }
        return inspection;
    }

    /** The median of a few runs, which leaves out one that pays for the first use of a shape. */
    private static long measure(OnnxSession session, int batchSize) throws ActionFailure {
        long[] times = new long[TIMED_RUNS];
        for (int run = 0; run < times.length; run++) {
            long beginNs = System.nanoTime();
            session.run(batchSize, index -> session.plan().probe());
            times[run] = System.nanoTime() - beginNs;
        }
        Arrays.sort(times);
        return times[TIMED_RUNS / 2];
    }
}
