package io.workerbridge.tools.worker.onnx;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.stream.Collectors.joining;

import ai.onnxruntime.OrtException;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.tensor.ElementType;
import io.workerbridge.tools.tensor.Layout;
import io.workerbridge.tools.tensor.Slot;
import io.workerbridge.tools.tensor.Tensor;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import java.nio.ByteBuffer;
import java.nio.FloatBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Runs a model on a few items, since what it declares of its outputs is often vague and sometimes wrong. */
final class Trial {
    /** A made-up item may send a Loop round for ever. */
    static final Duration RUN_LIMIT = Duration.ofMinutes(2);

    private static final int EXAMPLE_LIMIT = 4096;

    /** A batch sums in another order, which changes only the last digits. */
    private static final double TOLERANCE = 1e-4;

    final List<String> needs = new ArrayList<>();
    final List<String> notes = new ArrayList<>();

    private final Graph graph;
    private final Signature signature;
    private final ModelSettings settings;

    private String failure = "";

    private record Outcome(ByteBuffer item, List<Tensor> outputs) {}

    Trial(Graph graph, Signature signature, ModelSettings settings) {
        this.graph = graph;
        this.signature = signature;
        this.settings = settings;
    }

    /** Returns null if there are {@link #needs}. */
    @Nullable
    Plan plan(@Nullable ByteBuffer sample) {
        List<Outcome> runs = runEach(sample != null ? List.of(sample) : Probes.madeUp(signature.inputs));
        if (runs.isEmpty() && sample == null) {
            runs = runEach(List.of(Probes.withSamplingRate(signature.inputs)));
        }
        if (runs.isEmpty()) {
            needs.add(
                    sample != null
                            ? "it does not run on its sample: " + failure
                            : "it runs on no made-up input: " + failure);
            if (sample == null) {
                needs.add("check any sizes against the model's documentation; if they are right,"
                        + " save one real item with numpy, and "
                        + settings.suggestion(Map.of(ModelSettings.SAMPLE, sampleFiles())));
            }
            return null;
        }
        Outcome best = runs.stream().filter(this::isAsDeclared).findFirst().orElse(runs.get(0));
        List<Slot> outputs = placeOutputs(best, runs, sample != null || isAsDeclared(best));
        if (!needs.isEmpty()) {
            return null;
        }
        Plan plan = new Plan(new Layout(signature.inputs, outputs), signature.outputs, null, best.item);
        if (signature.batchAxes.isEmpty()) {
            return plan;
        }
        return tryBatching(
                plan,
                sample == null
                        ? runs
                        : Stream.concat(runs.stream(), runEach(Probes.madeUp(signature.inputs)).stream())
                                .toList());
    }

    private List<Outcome> runEach(List<ByteBuffer> items) {
        List<Outcome> runs = new ArrayList<>();
        for (ByteBuffer item : items) {
            List<Tensor> outputs = run(List.of(item), List.of());
            if (outputs != null) {
                runs.add(new Outcome(item, outputs));
            }
        }
        return runs;
    }

    private @Nullable List<Tensor> run(List<ByteBuffer> items, List<Integer> axes) {
        try (Feed feed = new Feed(signature.inputs, axes, items.size());
                Termination termination = new Termination(RUN_LIMIT.multipliedBy(items.size()))) {
            for (int i = 0; i < items.size(); i++) {
                feed.put(i, items.get(i));
            }
            try {
                return graph.run(feed.tensors, signature.outputs, termination.options);
            } catch (OrtException e) {
                ActionFailure cause = termination.cause();
                failure = cause != null ? Text.reason(cause) : NativeRuntime.explain(e);
            }
        } catch (OrtException e) {
            failure = NativeRuntime.explain(e);
        }
        return null;
    }

    /** Whether every output has the shape that the model declares, with 1 for a free first dimension. */
    private boolean isAsDeclared(Outcome run) {
        return IntStream.range(0, run.outputs.size()).allMatch(index -> {
            Port port = signature.outputs.get(index);
            boolean hasFreeFirst = !port.shape().isEmpty() && port.isFree(0);
            return signature.atMost.containsKey(port.name())
                    || run.outputs
                            .get(index)
                            .shape()
                            .equals(hasFreeFirst ? Tensor.with(port.shape(), 0, 1) : port.shape());
        });
    }

    private List<Slot> placeOutputs(Outcome best, List<Outcome> runs, boolean isTypical) {
        List<Slot> slots = new ArrayList<>();
        Map<String, Long> varying = new LinkedHashMap<>();
        for (int i = 0; i < signature.outputs.size(); i++) {
            int index = i;
            Port port = signature.outputs.get(index);
            List<Long> shape = best.outputs.get(index).shape();
            List<List<Long>> seen = runs.stream()
                    .map(run -> run.outputs.get(index).shape())
                    .distinct()
                    .toList();
            Integer limit = shape.isEmpty() ? null : signature.atMost.get(port.name());
            if (limit == null
                    && (seen.size() > 1 || (shape.contains(0L) && !port.shape().contains(0L)))) {
                varying.put(
                        port.name(),
                        Math.max(
                                EXAMPLE_LIMIT,
                                2
                                        * seen.stream()
                                                .mapToLong(Tensor::elements)
                                                .max()
                                                .orElse(0)));
                (isTypical && !shape.contains(0L) ? notes : needs)
                        .add("the shape of output " + port.label() + " depends on the input, and was "
                                + seen.stream().map(String::valueOf).collect(joining(" or ")));
            }
            Slot slot = limit == null
                    ? Signature.place(port, shape, Tensor.elements(shape), slots)
                    : Signature.place(port, Collections.nCopies(shape.size(), Slot.VARIES), limit, slots);
            if (slot == null) {
                needs.add("output " + port.label() + " takes an item past 512MiB");
            } else {
                slots.add(slot);
            }
        }
        if (!varying.isEmpty()) {
            (needs.isEmpty() ? notes : needs)
                    .add("to deliver any shape up to a count of elements, which here is only a guess, "
                            + settings.suggestion(Map.of(ModelSettings.AT_MOST, varying)));
        }
        return slots;
    }

    /** Enables the {@code batch} setting only if each item gives the same output in a batch as it does alone. */
    private Plan tryBatching(Plan plan, List<Outcome> runs) {
        if (signature.batchAxes.contains(-1)) {
            return itemByItem(
                    plan,
                    "input '"
                            + Text.brief(signature
                                    .inputs
                                    .get(signature.batchAxes.indexOf(-1))
                                    .name()) + "' has no batch dimension");
        }
        List<Outcome> alone = runs.size() > 1 ? runs : List.of(runs.get(0), runs.get(0));
        List<Tensor> together = run(alone.stream().map(Outcome::item).toList(), signature.batchAxes);
        if (together == null) {
            return itemByItem(plan, "a batch does not run: " + failure);
        }
        List<Integer> axes = new ArrayList<>();
        for (int index = 0; index < together.size(); index++) {
            Slot slot = plan.layout().outputs().get(index);
            Tensor all = together.get(index);
            int axis = IntStream.range(0, slot.shape().size())
                    .filter(at -> slot.shape().get(at) == 1
                            && all.shape().equals(Tensor.with(slot.shape(), at, alone.size())))
                    .findFirst()
                    .orElse(-1);
            if (axis < 0) {
                return itemByItem(plan, "output '" + Text.brief(slot.name()) + "' has no batch dimension");
            }
            for (int item = 0; item < alone.size(); item++) {
                ByteBuffer part = ByteBuffer.allocate(slot.bytes());
                Feed.take(all, axis, item, part);
                if (!isClose(alone.get(item).outputs.get(index), part)) {
                    return itemByItem(plan, "items in one call change each other's '" + Text.brief(slot.name()) + "'");
                }
            }
            axes.add(axis);
        }
        return plan.batchedBy(new Plan.Batching(signature.batchAxes, axes));
    }

    private Plan itemByItem(Plan plan, String reason) {
        notes.add("a batch runs item by item, since " + reason);
        return plan;
    }

    private static boolean isClose(Tensor expected, ByteBuffer actual) {
        if (expected.type() != ElementType.FLOAT32 || expected.data().limit() != actual.limit()) {
            return expected.data().equals(actual);
        }
        FloatBuffer wanted = expected.data().duplicate().order(LITTLE_ENDIAN).asFloatBuffer();
        FloatBuffer got = actual.order(LITTLE_ENDIAN).asFloatBuffer();
        double scale = IntStream.range(0, wanted.limit())
                .mapToDouble(i -> Math.abs(wanted.get(i)))
                .filter(Double::isFinite)
                .max()
                .orElse(0);
        return IntStream.range(0, wanted.limit())
                .allMatch(i -> Float.compare(wanted.get(i), got.get(i)) == 0
                        || Math.abs(wanted.get(i) - got.get(i)) <= TOLERANCE * scale);
    }

    private Map<String, String> sampleFiles() {
        Map<String, String> files = new LinkedHashMap<>();
        signature.inputs.forEach(slot -> files.put(slot.name(), slot.fileName() + ".npy"));
        return files;
    }
}
