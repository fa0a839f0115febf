package io.workerbridge.tools.worker.onnx;

import io.workerbridge.tools.tensor.Layout;
import io.workerbridge.tools.text.JsonValue;
import io.workerbridge.tools.text.TextFile;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The outcome of examining a model: its inputs and outputs, and either its layout or why it cannot be served. */
public final class Inspection {
    private final List<Port> inputs;
    private final List<Port> outputs;
    private final ModelSettings settings;
    private final List<String> needs = new ArrayList<>();
    private final List<String> notes = new ArrayList<>();
    private final @Nullable Plan plan;

    private Inspection(Graph graph, ModelFiles files, ModelSettings settings) throws IOException {
        this.settings = settings;
        inputs = graph.inputs;
        outputs = graph.outputs;
        Signature signature = new Signature(inputs, outputs, settings);
        Trial trial = new Trial(graph, signature, settings);
        Optional<JsonValue> sample = settings.get(ModelSettings.SAMPLE);
        plan = signature.needs.isEmpty()
                ? trial.plan(sample.isPresent() ? Probes.sample(sample.get(), signature.inputs, files) : null)
                : null;
        Stream.of(signature.needs, trial.needs).forEach(needs::addAll);
        Stream.of(settings.notes(), trial.notes).forEach(notes::addAll);
    }

    /** Opens a model as the worker would, and tries it. */
    public static Inspection of(ModelPaths paths, String path) throws IOException, ActionFailure {
        ModelFiles files = ModelFiles.find(paths, path);
        try (Graph graph = Graph.open(NativeRuntime.start(NativeRuntime.defaultThreads()), files, files.model())) {
            return of(graph, files, ModelSettings.read(files));
        }
    }

    static Inspection of(Graph graph, ModelFiles files, ModelSettings settings) throws ActionFailure {
        try {
            return new Inspection(graph, files, settings);
        } catch (IOException e) {
            throw ActionFailure.badModel(files.settingsName(), TextFile.problem(e));
        }
    }

    boolean wasMadeWith(ModelSettings other) {
        return settings.all().equals(other.all());
    }

    public List<Port> inputs() {
        return inputs;
    }

    public List<Port> outputs() {
        return outputs;
    }

    /** It is there unless the model has {@link #needs}. */
    public Optional<Layout> layout() {
        return Optional.ofNullable(plan).map(Plan::layout);
    }

    public boolean runsBatchInOneCall() {
        return plan != null && plan.batching() != null;
    }

    public List<String> needs() {
        return needs;
    }

    public List<String> notes() {
        return notes;
    }

    OnnxSession sessionOf(Graph graph, ModelFiles files, @Nullable Duration runLimit) throws ActionFailure {
        if (plan == null) {
            throw files.refusal(String.join("; ", needs));
        }
        return new OnnxSession(graph, plan, settings, runLimit);
    }
}
