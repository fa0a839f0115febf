package io.workerbridge.tools.send;

import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.joining;

import io.workerbridge.api.Payload;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.tensor.Items;
import io.workerbridge.tools.tensor.Layout;
import io.workerbridge.tools.tensor.Npy;
import io.workerbridge.tools.tensor.Slot;
import io.workerbridge.tools.tensor.Tensor;
import io.workerbridge.tools.text.JsonValue;
import io.workerbridge.tools.worker.onnx.Inspection;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;

/** An Infer's input and output as .npy files, laid out for one model. */
record NumpyFiles(Layout layout) {
    /** Takes the model itself, or what {@code workerbridge model --format json} printed of it. */
    static NumpyFiles of(Path source) {
        try {
            if (Files.isRegularFile(source)
                    && !source.toString().toLowerCase(Locale.ROOT).endsWith(".onnx")) {
                return new NumpyFiles(Layout.read(JsonValue.read(source)));
            }
            Inspection model = Inspection.of(ModelPaths.unconfined(), source.toString());
            return new NumpyFiles(model.layout().orElseThrow(() -> new IOException(String.join("; ", model.needs()))));
        } catch (IOException | ActionFailure e) {
            throw new Failure(
                    "cannot take a layout from " + source
                            + ", which must be a model that is ready or its JSON from 'workerbridge model': "
                            + Text.reason(e),
                    e);
        }
    }

    /** Makes a batch from one array for each input. */
    byte[] pack(List<String> given, Function<Path, byte[]> read) {
        Map<Path, byte[]> archived = new HashMap<>();
        List<String> arguments = given.stream()
                .flatMap(argument -> expand(argument, read, archived).stream())
                .toList();
        if (arguments.size() != layout.inputs().size()) {
            throw new IllegalArgumentException(
                    "give one array with --input for each of " + inputNames() + ", not " + arguments.size());
        }
        Map<Slot, List<Tensor>> items = new LinkedHashMap<>();
        for (Map.Entry<Slot, Path> file : match(arguments).entrySet()) {
            try {
                items.put(
                        file.getKey(),
                        Items.split(Npy.decode(archived.computeIfAbsent(file.getValue(), read)), file.getKey()));
            } catch (IOException e) {
                throw new Failure("cannot use " + file.getValue() + ": " + Text.reason(e), e);
            }
        }
        List<Integer> counts = items.values().stream().map(List::size).toList();
        if (counts.stream().distinct().count() != 1
                || (long) counts.get(0) * layout.inputBytes() > Prefix.MAX_BODY_BYTES) {
            throw new Failure("the inputs must have the same number of items, in 512MiB at most, and have " + counts);
        }
        byte[] batch = new byte[counts.get(0) * layout.inputBytes()];
        for (int index = 0; index < counts.get(0); index++) {
            ByteBuffer item = ByteBuffer.wrap(batch).slice(index * layout.inputBytes(), layout.inputBytes());
            for (Map.Entry<Slot, List<Tensor>> input : items.entrySet()) {
                input.getKey().write(input.getValue().get(index), item);
            }
        }
        return batch;
    }

    /** Refuses a place that will not do for the output, before anything is sent. */
    void checkOutput(Path target, int batchSize) {
        if (isOneFile(target)
                && (layout.outputs().size() != 1
                        || (batchSize > 1 && layout.outputs().get(0).varies()))) {
            throw new IllegalArgumentException(
                    "there will be several arrays, so --output must be a directory or a .npz file");
        }
        if (!isOneFile(target) && !isArchive(target) && Files.isRegularFile(target)) {
            throw new IllegalArgumentException(
                    "--output " + target + " is a file; name a directory, or a .npy or .npz file");
        }
    }

    /** Writes a .npy file, a .npz file, or a directory of .npy files. */
    void unpack(Payload output, int batchSize, Path target, Output stdout) throws IOException {
        Map<String, Tensor> arrays = arrays(output, batchSize);
        if (Output.isStandard(target)) {
            stdout.write(Npy.encode(arrays.values().iterator().next()));
        } else if (isOneFile(target)) {
            Files.write(target, Npy.encode(arrays.values().iterator().next()));
        } else if (isArchive(target)) {
            try (ZipOutputStream zip = new ZipOutputStream(Files.newOutputStream(target))) {
                for (Map.Entry<String, Tensor> array : arrays.entrySet()) {
                    zip.putNextEntry(new ZipEntry(array.getKey() + ".npy"));
                    zip.write(Npy.encode(array.getValue()));
                }
            }
        } else {
            Files.createDirectories(target);
            for (Map.Entry<String, Tensor> array : arrays.entrySet()) {
                Files.write(target.resolve(array.getKey() + ".npy"), Npy.encode(array.getValue()));
            }
        }
    }

    /**
     * A .npz file stands for its arrays, as if it were a directory. If some are named after inputs, it stands for
     * those.
     */
    private List<String> expand(String argument, Function<Path, byte[]> read, Map<Path, byte[]> archived) {
        if (!isArchive(Path.of(argument))) {
            return List.of(argument);
        }
        List<Slot> named = layout.inputs().stream()
                .filter(slot -> argument.startsWith(slot.name() + "="))
                .limit(1)
                .toList();
        String prefix = named.isEmpty() ? "" : named.get(0).name() + "=";
        Path file = Path.of(argument.substring(prefix.length()));
        Map<String, byte[]> arrays;
        try {
            arrays = Npy.unzip(read.apply(file));
        } catch (IOException e) {
            throw new Failure("cannot use " + file + ": " + Text.reason(e), e);
        }
        List<String> wanted = (named.isEmpty() ? layout.inputs() : named)
                .stream()
                        .flatMap(slot -> Stream.of(slot.name(), slot.fileName()))
                        .map(name -> name + ".npy")
                        .distinct()
                        .filter(arrays::containsKey)
                        .toList();
        if (wanted.isEmpty() && arrays.size() > 1 && !arrays.containsKey("arr_0.npy")) {
            Output.error("no array in " + file + " is named after an input, so they go to " + inputNames()
                    + " in order: " + Text.brief(String.join(", ", arrays.keySet())));
        }
        List<String> arguments = new ArrayList<>();
        for (String name : wanted.isEmpty() ? arrays.keySet() : wanted) {
            Path array = Path.of(file.toString(), name.replaceAll("[^\\w.-]|^[.-]", "_"));
            archived.put(array, requireNonNull(arrays.get(name)));
            arguments.add(prefix + array);
        }
        return arguments;
    }

    /** A file goes to the input that it is given for or is named after. The others go to the rest, in order. */
    private Map<Slot, Path> match(List<String> arguments) {
        Map<Slot, Path> files = new LinkedHashMap<>();
        Deque<Path> unnamed = new ArrayDeque<>();
        for (String argument : arguments) {
            Optional<Slot> given = layout.inputs().stream()
                    .filter(slot -> argument.startsWith(slot.name() + "="))
                    .findFirst();
            Path file = Path.of(argument.substring(
                    given.map(slot -> slot.name().length() + 1).orElse(0)));
            Optional<Slot> named = given.or(() -> layout.inputs().stream()
                    .filter(slot -> file.endsWith(slot.fileName() + ".npy"))
                    .findFirst());
            if (named.isEmpty() && argument.contains("=") && !Files.exists(file)) {
                throw new IllegalArgumentException(
                        "--input " + argument + " names no input; choose from " + inputNames());
            } else if (named.isEmpty()) {
                unnamed.add(file);
            } else if (files.put(named.get(), file) != null) {
                throw new IllegalArgumentException(
                        "input '" + Text.brief(named.get().name()) + "' is given twice");
            }
        }
        layout.inputs().forEach(slot -> files.computeIfAbsent(slot, unmatched -> unnamed.remove()));
        return files;
    }

    private Map<String, Tensor> arrays(Payload output, int batchSize) throws IOException {
        int itemBytes = layout.outputBytes();
        if (output.length() != (long) batchSize * itemBytes) {
            throw new IOException("the output has " + output.length() + " bytes, where the layout says " + batchSize
                    + " of " + itemBytes + "; the worker has another model, or other settings");
        }
        Map<String, Tensor> arrays = new LinkedHashMap<>();
        for (Slot slot : layout.outputs()) {
            List<Tensor> items = new ArrayList<>();
            for (int index = 0; index < batchSize; index++) {
                items.add(slot.read(output.asByteBuffer().slice(index * itemBytes, itemBytes)));
            }
            if (slot.varies() && batchSize > 1) {
                IntStream.range(0, batchSize)
                        .forEach(index -> add(arrays, slot.fileName() + "." + index, items.get(index)));
            } else {
                add(arrays, slot.fileName(), Items.join(items, slot));
            }
        }
        return arrays;
    }

    private static void add(Map<String, Tensor> arrays, String name, Tensor array) {
        if (arrays.putIfAbsent(name, array) != null) {
            add(arrays, name + "_", array);
        }
    }

    private String inputNames() {
        return layout.inputs().stream().map(slot -> Text.brief(slot.name())).collect(joining(", "));
    }

    private static boolean isOneFile(Path target) {
        return Output.isStandard(target) || target.toString().endsWith(".npy");
    }

    private static boolean isArchive(Path target) {
        return target.toString().endsWith(".npz");
    }
}
