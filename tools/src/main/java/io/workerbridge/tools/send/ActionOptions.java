package io.workerbridge.tools.send;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.tensor.Npy;
import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options of {@code send} that fill in its action. */
final class ActionOptions {

    @Option(names = "--id", paramLabel = "ID", description = "The action's id; 0 by default.")
    private int id;

    @Option(names = "--model", paramLabel = "ID", description = "The model's id; 0 by default.")
    private int model;

    @Option(names = "--gpu", paramLabel = "ID", description = "The device; 0 by default.")
    private int gpu;

    @Option(
            names = "--path",
            paramLabel = "PATH",
            description = "The model to load from disk, under the worker's --models.")
    private @Nullable String path;

    @Option(names = "--copies", paramLabel = "N", description = "How many copies of it to register; 1 by default.")
    private int copies = 1;

    @Option(names = "--max-batch", paramLabel = "N", description = "The largest batch size to keep.")
    private int maxBatch = Integer.MAX_VALUE;

    @Option(
            names = "--max-exec",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "The slowest batch size to keep.")
    private Duration maxExec = Duration.ofNanos(Long.MAX_VALUE);

    @Option(names = "--batch", paramLabel = "N", description = "The items in an infer; 1 by default.")
    private @Nullable Integer batch;

    @Option(
            names = "--input",
            paramLabel = "FILE",
            description = "The raw batch, or - for standard input. None by default. With --layout,"
                    + " [NAME=]FILE.npy, once for each input, or a .npz file of them.")
    private List<String> inputs = new ArrayList<>();

    @Option(
            names = "--layout",
            paramLabel = "MODEL",
            description = "Read and write numpy's files, for this ONNX model or for what 'model --format json'"
                    + " printed of it.")
    private @Nullable Path layout;

    private @Nullable NumpyFiles numpy;
    private boolean sendsNpyRaw;

    @Option(
            names = "--after",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "Do not start before this long from now.")
    private @Nullable Duration after;

    @Option(
            names = "--within",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "Fail unless started this long from now.")
    private @Nullable Duration within;

    /** The options that mean something for a type of action, beyond those that do for all. */
    static List<String> namesFor(ActionType type) {
        return switch (type) {
            case LOAD_MODEL_FROM_DISK ->
                List.of("--model", "--after", "--within", "--path", "--copies", "--max-batch", "--max-exec");
            case LOAD_WEIGHTS, EVICT_WEIGHTS -> List.of("--model", "--after", "--within", "--gpu");
            case INFER ->
                List.of("--model", "--after", "--within", "--gpu", "--batch", "--input", "--output", "--layout");
            case CLEAR_CACHE, GET_WORKER_STATE -> List.of();
        };
    }

    Batches.Batch readInput(ActionType type) {
        if (type == ActionType.LOAD_MODEL_FROM_DISK && path == null) {
            throw new IllegalArgumentException("load-model-from-disk needs --path");
        }
        if (gpu < 0 || batchSize() < 0 || maxBatch < 0) {
            throw new IllegalArgumentException("--gpu, --batch and --max-batch must not be negative");
        }
        Payload payload = Payload.wrap(layout == null ? readRaw() : readNumpy(layout));
        return new Batches.Batch(batchSize(), payload);
    }

    int model() {
        return model;
    }

    private int batchSize() {
        return batch == null ? 1 : batch;
    }

    Optional<NumpyFiles> numpy() {
        return Optional.ofNullable(numpy);
    }

    /** Whether the input is a .npy file that goes as it is, header and all. */
    boolean sendsNpyRaw() {
        return sendsNpyRaw;
    }

    private byte[] readRaw() {
        if (inputs.size() > 1) {
            Output.error("only the last --input is sent; add --layout MODEL to send one for each tensor");
        }
        byte[] bytes = inputs.isEmpty() ? new byte[0] : read(Path.of(inputs.get(inputs.size() - 1)));
        sendsNpyRaw = Npy.isNpy(bytes);
        return bytes;
    }

    private byte[] readNumpy(Path source) {
        numpy = NumpyFiles.of(source);
        byte[] bytes = numpy.pack(inputs, ActionOptions::read);
        int items = bytes.length / Math.max(1, numpy.layout().inputBytes());
        if (batch != null && batch != items) {
            throw new IllegalArgumentException("--batch is " + batch + ", and the files have " + items + " item(s)");
        }
        batch = items;
        return bytes;
    }

    /** Its {@code earliest} and {@code latest} count from now. */
    Action make(ActionType type, Batches.Batch items) {
        long earliestNs = fromNow(after, Action.AT_ONCE);
        long latestNs = fromNow(within, Action.NO_DEADLINE);
        return switch (type) {
            case LOAD_MODEL_FROM_DISK ->
                new Action.LoadModelFromDisk(
                        id, model, requireNonNull(path), earliestNs, latestNs, copies, maxBatch, maxExec.toNanos());
            case LOAD_WEIGHTS -> new Action.LoadWeights(id, model, gpu, earliestNs, latestNs, 0);
            case INFER ->
                new Action.Infer(id, model, gpu, earliestNs, latestNs, 0, items.size(), List.of(), items.input());
            case EVICT_WEIGHTS -> new Action.EvictWeights(id, model, gpu, earliestNs, latestNs);
            case CLEAR_CACHE -> new Action.ClearCache(id);
            case GET_WORKER_STATE -> new Action.GetWorkerState(id);
        };
    }

    private static long fromNow(@Nullable Duration span, long otherwise) {
        long nowNs = EpochClock.nowNs();
        return span == null ? otherwise : nowNs + Math.min(span.toNanos(), Long.MAX_VALUE - nowNs);
    }

    private static byte[] read(Path file) {
        try (InputStream in = Output.isStandard(file) ? System.in : Files.newInputStream(file)) {
            return in.readNBytes(Prefix.MAX_BODY_BYTES + 1);
        } catch (IOException e) {
            throw new Failure("cannot read " + file + ": " + TextFile.problem(e), e);
        }
    }
}
