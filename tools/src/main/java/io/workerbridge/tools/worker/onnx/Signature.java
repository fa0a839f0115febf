package io.workerbridge.tools.worker.onnx;

import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.joining;

import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.tensor.ElementType;
import io.workerbridge.tools.tensor.Layout;
import io.workerbridge.tools.tensor.Slot;
import io.workerbridge.tools.tensor.Tensor;
import io.workerbridge.tools.text.JsonValue;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Checks a model's declared inputs and outputs against its settings, without running it. */
final class Signature {
    private static final int EXAMPLE_SIZE = 128;

    /** Why the model cannot be served as it is. The rest is complete only if there are none. */
    final List<String> needs = new ArrayList<>();

    final List<Slot> inputs = new ArrayList<>();
    final List<Port> outputs;
    final Map<String, Integer> atMost = new HashMap<>();

    /** Where each input has the batch, or -1. It is empty unless the settings name a batch. */
    final List<Integer> batchAxes = new ArrayList<>();

    private final Map<String, JsonValue> sizes;
    private final Map<String, Object> unsized = new LinkedHashMap<>();
    private final Map<String, Object> suggested = new LinkedHashMap<>();
    private final Set<String> keysOfSizeOne = new HashSet<>();

    Signature(List<Port> inputPorts, List<Port> outputPorts, ModelSettings settings) throws IOException {
        sizes = settings.fields(ModelSettings.DIMENSIONS);
        List<Port> ports = inputPorts.stream().map(this::withRankFromSettings).toList();
        ModelSettings.checkNames(sizes, freeKeys(ports), "a free dimension of an input");
        Optional<JsonValue> batch = settings.get(ModelSettings.BATCH);
        if (batch.isPresent()) {
            findBatch(ports, batch.get());
        }
        ports.stream()
                .filter(port -> !port.shape().isEmpty() && port.isFree(0))
                .forEach(port -> keysOfSizeOne.add(port.key(0)));
        for (Port port : ports) {
            addInput(port);
        }
        outputs = chooseOutputs(outputPorts, settings);
        readLimits(settings);
        collectNeeds(settings);
    }

    /** Places a tensor after others, or says null if an item would be too large. */
    static @Nullable Slot place(Port port, List<Long> shape, long elements, List<Slot> before) {
        ElementType type = requireNonNull(port.type());
        double bytes = (double) elements * type.bytes() + (shape.contains(Slot.VARIES) ? shape.size() * Long.BYTES : 0);
        int offset = Layout.bytesOf(before);
        return offset + bytes > Prefix.MAX_BODY_BYTES ? null : new Slot(port.name(), type, shape, offset, (int) bytes);
    }

    /** An input whose shape the model does not give has as many dimensions as the settings have sizes for. */
    private Port withRankFromSettings(Port port) {
        int rank = 0;
        while (port.shape().isEmpty() && sizes.containsKey(port.positionKey(rank))) {
            rank++;
        }
        return rank == 0
                ? port
                : new Port(
                        port.name(),
                        port.type(),
                        port.kind(),
                        Collections.nCopies(rank, -1L),
                        Collections.nCopies(rank, ""));
    }

    private static List<String> freeKeys(List<Port> ports) {
        return ports.stream()
                .flatMap(port -> IntStream.range(0, port.shape().size())
                        .filter(port::isFree)
                        .boxed()
                        .flatMap(axis -> Stream.of(port.key(axis), port.positionKey(axis))))
                .toList();
    }

    private void findBatch(List<Port> ports, JsonValue batch) throws IOException {
        Map<String, JsonValue> keys = new LinkedHashMap<>();
        for (JsonValue item : batch.items()) {
            keys.put(item.text("\"batch\", the name of a dimension,"), item);
        }
        ModelSettings.checkNames(keys, freeKeys(ports), "a free dimension of an input");
        for (Port port : ports) {
            int axis = IntStream.range(0, port.shape().size())
                    .filter(at -> port.isFree(at)
                            && (keys.containsKey(port.key(at)) || keys.containsKey(port.positionKey(at))))
                    .findFirst()
                    .orElse(-1);
            batchAxes.add(axis);
            if (axis >= 0) {
                keysOfSizeOne.add(port.key(axis));
                JsonValue size = givenSize(port, axis);
                if (size != null && size.integer("a size", 0) != 1) {
                    throw size.mistake("this dimension is the batch, so its size in one item is 1");
                }
            }
        }
    }

    private @Nullable JsonValue givenSize(Port port, int axis) {
        return sizes.containsKey(port.positionKey(axis))
                ? sizes.get(port.positionKey(axis))
                : sizes.get(port.key(axis));
    }

    private void addInput(Port port) throws IOException {
        if (port.type() == null || !Graph.INPUT_TYPES.containsKey(port.type())) {
            needs.add("input " + port.label() + " is of type " + port.kind()
                    + (port.type() == null
                            ? ", which an item cannot hold"
                            : ", which ONNX Runtime's Java API cannot pass; export the model with a"
                                    + " signed type and a Cast"));
            return;
        }
        List<Long> shape = new ArrayList<>();
        for (int axis = 0; axis < port.shape().size(); axis++) {
            JsonValue given = givenSize(port, axis);
            if (port.isFree(axis) && given == null && !keysOfSizeOne.contains(port.key(axis))) {
                unsized.put(port.key(axis), EXAMPLE_SIZE);
            }
            shape.add(!port.isFree(axis) ? port.shape().get(axis) : given == null ? 1 : given.integer("a size", 0));
        }
        Slot slot = place(port, shape, Tensor.elements(shape), inputs);
        if (slot == null) {
            needs.add("input " + port.label() + " takes an item past 512MiB");
        } else {
            inputs.add(slot);
        }
    }

    private static List<Port> chooseOutputs(List<Port> ports, ModelSettings settings) throws IOException {
        Optional<JsonValue> choice = settings.get(ModelSettings.OUTPUTS);
        if (choice.isEmpty()) {
            return ports;
        }
        Map<String, JsonValue> names = new LinkedHashMap<>();
        for (JsonValue item : choice.get().items()) {
            if (names.put(item.text("the name of an output"), item) != null) {
                throw item.mistake("an output is named twice");
            }
        }
        if (names.isEmpty()) {
            throw choice.get().mistake("no output is chosen");
        }
        ModelSettings.checkNames(names, ports.stream().map(Port::name).toList(), "an output");
        return names.keySet().stream()
                .flatMap(name -> ports.stream().filter(port -> port.name().equals(name)))
                .toList();
    }

    private void readLimits(ModelSettings settings) throws IOException {
        Map<String, JsonValue> limits = settings.fields(ModelSettings.AT_MOST);
        ModelSettings.checkNames(limits, outputs.stream().map(Port::name).toList(), "a chosen output");
        for (Map.Entry<String, JsonValue> limit : limits.entrySet()) {
            atMost.put(limit.getKey(), limit.getValue().integer("a count of elements", 1));
        }
    }

    private void collectNeeds(ModelSettings settings) {
        if (needs.isEmpty() && Layout.bytesOf(inputs) == 0) {
            needs.add("it takes no input, and the protocol gives no output to an Infer that has none");
        }
        if (!unsized.isEmpty()) {
            needs.add("it needs a size for each free dimension ("
                    + unsized.keySet().stream()
                            .map(key -> "'" + Text.brief(key) + "'")
                            .collect(joining(", ")) + "); " + EXAMPLE_SIZE
                    + " is only a guess, so look the sizes up in the model's documentation");
            suggested.put(ModelSettings.DIMENSIONS, unsized);
        }
        List<String> usable = outputs.stream()
                .filter(port -> port.type() != null)
                .map(Port::name)
                .toList();
        outputs.stream()
                .filter(port -> port.type() == null)
                .forEach(port -> needs.add(
                        "output " + port.label() + " is of type " + port.kind() + ", which an item cannot hold"));
        if (!usable.isEmpty() && usable.size() < outputs.size()) {
            suggested.put(ModelSettings.OUTPUTS, usable);
        }
        if (!suggested.isEmpty()) {
            needs.add(settings.suggestion(suggested));
        }
    }
}
