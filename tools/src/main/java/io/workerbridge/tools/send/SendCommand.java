package io.workerbridge.tools.send;

import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.protocol.ResultEncoder;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.ReportFormat;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.rows.Origin;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.rows.RowPrinter;
import io.workerbridge.tools.rows.TextPrinter;
import io.workerbridge.tools.tls.ClientTlsOptions;
import java.io.ByteArrayOutputStream;
import java.io.FileDescriptor;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Sends one action to a worker. */
@Command(
        name = "send",
        description = {
            "Sends one action to a worker, and prints its result.",
            "It takes the connection from the current controller, which is not given it back. It leaves"
                    + " other controllers' results unacknowledged. It exits with 1 if the result is an error."
        },
        footer = {
            "  workerbridge send localhost:12345 load-model-from-disk --model 0 --path builtin:resnet50",
            "  workerbridge send localhost:12345 load-weights --model 0",
            "  workerbridge send localhost:12345 infer --model 0 --input image.f32 --output scores.f32",
            "  workerbridge send localhost:12345 infer --layout mnist.onnx --input digits.npy --output scores.npy"
        })
public final class SendCommand implements Subcommand {
    @Parameters(
            index = "0",
            paramLabel = "HOST:PORT",
            converter = Converters.Address.class,
            description = "The worker.")
    private InetSocketAddress worker = InetSocketAddress.createUnresolved("", 0);

    @Parameters(
            index = "1",
            paramLabel = "ACTION",
            converter = Converters.Kind.class,
            completionCandidates = Converters.Kinds.class,
            description = "One of ${COMPLETION-CANDIDATES}.")
    private ActionType type = ActionType.GET_WORKER_STATE;

    @Mixin
    private final ActionOptions action = new ActionOptions();

    @Option(
            names = "--output",
            paramLabel = "FILE",
            description = "Where to write the output of an infer; - is standard output. With --layout, a .npy or"
                    + " .npz file, or a directory.")
    private @Nullable Path output;

    @Option(names = "--format", paramLabel = "text|json", description = "JSON carries every field.")
    private ReportFormat format = ReportFormat.TEXT;

    @Option(
            names = "--timeout",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "How long to wait for the result, once connected; 60s by default.")
    private Duration timeout = Duration.ofMinutes(1);

    @Option(
            names = "--collect",
            description =
                    "Print and acknowledge the results that other controllers left, such as a send that timed out.")
    private boolean collects;

    @Option(names = "--yield", description = "Leave the worker alone, and fail, if it has another controller.")
    private boolean yields;

    @Mixin
    private final ClientTlsOptions tls = new ClientTlsOptions();

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec = CommandLine.Model.CommandSpec.create();

    @Override
    public Integer call() throws IOException {
        checkOptions();
        Output.silenceLibraryLogs();
        Batches.Batch whole = action.readInput(type);
        Path target = output;
        if (target != null) {
            action.numpy()
                    .ifPresentOrElse(files -> files.checkOutput(target, whole.size()), () -> Output.checkFile(target));
        }
        List<Row> rows;
        long leftResults;
        ClientConfig.Builder config = tls.configsFor(worker).get().answerTimeout(timeout);
        if (yields) {
            config.waitForTurn();
        }
        try (WorkerSession session = new WorkerSession(worker, config, collects ? this::print : null)) {
            rows = send(whole, session);
            leftResults = session.leftResults();
        }
        Row last = rows.get(rows.size() - 1);
        if (target != null && last.result() instanceof Result.Infer) {
            writeOutput(joinOutputs(rows), whole.size(), target);
        }
        if (action.sendsNpyRaw() && last.result().status() == Status.INFER_WRONG_INPUT_SIZE) {
            Output.error("the .npy file was sent as it is, with its header; add --layout MODEL to send its numbers");
        }
        if (leftResults > 0) {
            Output.error("other controllers' results were left unacknowledged (" + leftResults
                    + "), and so was this one; if no controller will come for them, add --collect");
        }
        return last.isError() ? CommandLine.ExitCode.SOFTWARE : CommandLine.ExitCode.OK;
    }

    /** Stops at the first error. */
    private List<Row> send(Batches.Batch whole, WorkerSession session) {
        List<Batches.Batch> batches = action.numpy()
                .map(files -> Batches.of(
                        whole,
                        files.layout(),
                        action.model(),
                        session.ask(() -> action.make(ActionType.GET_WORKER_STATE, whole))
                                .result()))
                .orElse(List.of(whole));
        List<Row> rows = new ArrayList<>();
        for (Batches.Batch batch : batches) {
            Row row = session.ask(() -> action.make(type, batch));
            print(row);
            rows.add(row);
            if (row.isError()) {
                break;
            }
        }
        return rows;
    }

    /** Before anything is sent, since sending displaces the controller. */
    private void checkOptions() {
        List<String> foreign = Stream.of(ActionType.values())
                .flatMap(other -> ActionOptions.namesFor(other).stream())
                .filter(name -> !ActionOptions.namesFor(type).contains(name)
                        && spec.commandLine().getParseResult().hasMatchedOption(name))
                .distinct()
                .toList();
        if (!foreign.isEmpty()) {
            throw new IllegalArgumentException(
                    Converters.Kinds.asTyped(type) + " does not take " + String.join(" or ", foreign));
        }
        if (output != null) {
            Output.checkDirectoryOf(output);
        }
    }

    private boolean writesOutputToStdout() {
        return output != null && Output.isStandard(output);
    }

    private static Payload joinOutputs(List<Row> rows) {
        ByteArrayOutputStream all = new ByteArrayOutputStream();
        rows.forEach(row -> all.writeBytes(ResultEncoder.bodyOf(row.result()).toByteArray()));
        return Payload.wrap(all.toByteArray());
    }

    private void writeOutput(Payload payload, int items, Path file) throws IOException {
        try (Output stdout = new Output()) {
            Optional<NumpyFiles> numpy = action.numpy();
            if (numpy.isPresent()) {
                numpy.get().unpack(payload, items, file, stdout);
            } else if (Output.isStandard(file)) {
                stdout.write(payload.toByteArray());
            } else {
                Files.write(file, payload.toByteArray());
            }
        }
    }

    private synchronized void print(Row row) {
        try (Output out = writesOutputToStdout() ? new Output(FileDescriptor.err) : new Output()) {
            if (format == ReportFormat.JSON) {
                RowPrinter.Format.JSON.printer(out, false).print(row, Origin.UNKNOWN);
                return;
            }
            Result result = row.result();
            out.line((Row.nameOf(result.ref().type()) + " " + result.actionId() + ": " + Status.name(result.status())
                            + (row.isError() ? " (" + result.status() + "): " : " ")
                            + TextPrinter.details(result, row.bodyBytes(), Origin.UNKNOWN))
                    .strip());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
