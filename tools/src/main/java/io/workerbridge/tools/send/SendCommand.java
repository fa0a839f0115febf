package io.workerbridge.tools.send;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultEncoder;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.ReportFormat;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.rows.RowPrinter;
import io.workerbridge.tools.rows.TextPrinter;
import io.workerbridge.tools.tls.ClientTlsOptions;
import java.io.FileDescriptor;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;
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
            "It takes the connection from the current controller, which is not given it back. It never acknowledges"
                    + " another controller's results. It exits with 1 if the result is an error."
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

    @Mixin
    private final ClientTlsOptions tls = new ClientTlsOptions();

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec = CommandLine.Model.CommandSpec.create();

    private final CompletableFuture<Boolean> connected = new CompletableFuture<>();
    private final AtomicLong othersResults = new AtomicLong();

    @Override
    public Integer call() throws IOException {
        checkOptions();
        Output.quietenLibraries();
        Supplier<Action> makeAction = action.prepare(type);
        Path target = output;
        if (target != null) {
            action.numpy()
                    .ifPresentOrElse(
                            files -> files.checkOutput(target, action.batchSize()), () -> Output.checkFile(target));
        }
        Row row;
        try {
            row = exchange(makeAction);
        } catch (CompletionException e) {
            throw new Failure(Text.reason(requireNonNull(e.getCause())), e);
        }
        try (Output out = new Output()) {
            print(row, writesOutputToStdout() ? new Output(FileDescriptor.err) : out);
            if (output != null && row.result() instanceof Result.Infer infer) {
                writeOutput(infer.output(), output, out);
            }
        }
        if (action.sendsNpyRaw() && row.result().status() == Status.INFER_WRONG_INPUT_SIZE) {
            Output.error("the .npy file was sent as it is, with its header; add --layout MODEL to send its numbers");
        }
        if (othersResults.get() > 0) {
            Output.error(
                    "other controllers' results were left unacknowledged (" + othersResults + "), and so was this one");
        }

        return row.isError() ? CommandLine.ExitCode.SOFTWARE : CommandLine.ExitCode.OK;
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

    private void writeOutput(Payload payload, Path file, Output stdout) throws IOException {
        Optional<NumpyFiles> numpy = action.numpy();
        if (numpy.isPresent()) {
            numpy.get().unpack(payload, action.batchSize(), file, stdout);
        } else if (Output.isStandard(file)) {
            stdout.write(payload.toByteArray());
        } else {
            Files.write(file, payload.toByteArray());
        }
    }

    private Row exchange(Supplier<Action> makeAction) {
        ClientConfig config = tls.configsFor(worker)
                .get()
                .leaveEarlierResults()
                .answerTimeout(timeout)
                .maxUnansweredBytes(Prefix.MAX_BODY_BYTES)
                .listener(new FirstConnection())
                .build();
        AtomicLong sequence = new AtomicLong();
        try (WorkerClient client = WorkerClient.launch(config, self -> results -> {
            if (results.get(0).fromEarlierController()) {
                othersResults.addAndGet(sequence.get() == 0 ? 1 : 0);
            } else {
                sequence.set(self.position().sequence());
            }
        })) {

            connected.join();
            Result result = client.submit(makeAction.get()).join();
            return new Row(
                    sequence.get(),
                    result.ref().answeredNs(),
                    othersResults.get() == 0,
                    result,
                    ResultEncoder.bodyOf(result).length());
        }
    }

    private void print(Row row, Output out) throws IOException {
        try (out) {
            if (format == ReportFormat.JSON) {
                RowPrinter.Format.JSON.printer(out).print(row);
                return;
            }
            Result result = row.result();
            out.line((Row.nameOf(result.ref().type()) + " " + result.actionId() + ": " + Status.name(result.status())
                            + (row.isError() ? " (" + result.status() + "): " : " ")
                            + TextPrinter.details(result, row.bodyBytes()))
                    .strip());
        }
    }

    /** Someone at a prompt wants to hear at once that the worker is not there. Later cuts are ridden out. */
    private final class FirstConnection implements ClientListener {
        private boolean wasConnected;
        private boolean toldOfLoss;

        @Override
        public void onConnected(long backlog) {
            wasConnected |= connected.complete(true);
        }

        @Override
        public void onDisconnected(String reason) {
            if (!wasConnected) {

                connected.completeExceptionally(new Failure(Text.address(worker) + ": " + reason));
            } else if (!toldOfLoss) {
                toldOfLoss = true;
                Output.error("lost the connection, and trying again until --timeout: " + reason);
            }
        }
    }
}
