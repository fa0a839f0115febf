package io.workerbridge.tools.bench;

import static java.util.Objects.requireNonNullElse;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.ProgressLine;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import io.workerbridge.tools.service.Idle;
import io.workerbridge.tools.tls.ClientTlsOptions;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Stack;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Measures a worker against the floor, which is a bare socket echo that moves the same bytes. */
@Command(
        name = "bench",
        description = {
            "Measures latency and throughput, in turns with a bare NIO echo that stores nothing (the floor).",
            "It starts an echo worker, unless given an address; it then takes that worker from its controller."
        },
        footer = {
            "  workerbridge bench",
            "  workerbridge bench --mode pipelined --window 256",
            "  workerbridge bench --mode fixed-rate --rate 20000 --svg latency.svg",
            "  workerbridge bench --input 602112 --output 4000",
            "  workerbridge bench --mode replay --output 4000"
        })
public final class BenchCommand implements Subcommand {
    @Parameters(
            paramLabel = "HOST:PORT",
            arity = "0..1",
            converter = Converters.Address.class,
            description = "A running worker, with no backlog. The floor is still on this machine.")
    private @Nullable InetSocketAddress address;

    @Option(
            names = "--mode",
            paramLabel = "MODE",
            description = {
                "closed: one action at a time (the default).",
                "pipelined: --window actions in flight.",
                "fixed-rate: --rate a second, each timed from when it was due.",
                "replay: --count stored results to a controller that reconnects.",
                "first-second: --rate a second to a worker that has just started, against that worker warm."
            })
    private String mode = "closed";

    @Option(names = "--window", paramLabel = "N", description = "256 by default.")
    private int window = 256;

    @Option(
            names = "--rate",
            paramLabel = "N",
            converter = Converters.Count.class,
            description = "10,000 by default, and 1,000 for first-second.")
    private @Nullable Long rate;

    @Option(
            names = "--count",
            paramLabel = "N",
            converter = Converters.Count.class,
            description = "100,000 by default.")
    private long count = 100_000;

    @Option(
            names = "--input",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            description = "Send Infer actions with this much input. With no sizes, ClearCache is sent.")
    private long input;

    @Option(
            names = "--output",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            description = "The size of their output; that of the input by default.")
    private @Nullable Long output;

    @Option(
            names = "--warmup",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "Unmeasured time for each side; 5s by default.")
    private Duration warmup = Duration.ofSeconds(5);

    @Option(
            names = "--duration",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "Measured time for each side; 10s by default.")
    private Duration duration = Duration.ofSeconds(10);

    @Option(names = "--turns", paramLabel = "N", description = "The turns into which that is split; 5 by default.")
    private int turns = 5;

    @Option(names = "--sync", paramLabel = "interval|always|never", description = "The started worker's sync mode.")
    private @Nullable SyncMode sync;

    @Option(
            names = "--max-journal",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            description = "The started worker's limit; 4GiB by default.")
    private @Nullable Long maxJournal;

    @Option(
            names = "--serve-option",
            paramLabel = "OPTION",
            parameterConsumer = Verbatim.class,
            description = "More for the started worker's command line, such as --serve-option=--warm-up=0.")
    private List<String> serveOptions = new ArrayList<>();

    @Option(
            names = "--relay",
            paramLabel = "spin|yield|backoff",
            arity = "0..1",
            fallbackValue = "backoff",
            description = "Measure a plain controller through a relay that idles so, against one with no relay.")
    private @Nullable Idle relay;

    @Option(
            names = "--fill",
            description = "First fill the started worker's journal to its limit, where it spends its life.")
    private boolean fill;

    @Option(
            names = "--storing-floor",
            description = "Have the floor write each reply to a file first, with the worker's sync mode and limit.")
    private boolean storingFloor;

    @Option(names = "--tls-floor", description = "Have the floor use TLS, with the same files as the started worker.")
    private boolean tlsFloor;

    @Option(
            names = "--borrow",
            description = "Have the client and the started worker borrow each body, rather than get an array to keep.")
    private boolean borrow;

    @Option(names = "--dir", paramLabel = "DIR", description = "Where the started worker's journal goes, for the run.")
    private Path directory = Scratch.systemTemporaryDirectory();

    @Option(names = "--yield", description = "Leave the worker alone, and fail, if it has another controller.")
    private boolean yields;

    @Mixin
    private final BenchReport report = new BenchReport();

    @Mixin
    private final ClientTlsOptions tls = new ClientTlsOptions();

    @Override
    public Integer call() throws IOException {
        Workload workload = workload();
        Output.silenceLibraryLogs();
        report.checkFiles();
        try (Scratch scratch = new Scratch(directory);
                ProgressLine progress = new ProgressLine()) {
            Benchmark.Outcome outcome = measure(workload, scratch, progress::show);
            progress.clear();
            report.write(
                    workload,
                    outcome,
                    address != null ? "the worker at " + Text.address(address) : describeStartedWorker());
        }
        return CommandLine.ExitCode.OK;
    }

    private Benchmark.Outcome measure(Workload workload, Scratch scratch, Consumer<String> progress)
            throws IOException {
        if (workload.mode() == Workload.Mode.FIRST_SECOND) {
            return FirstSecond.run(
                    workload,
                    turn -> startWorker(scratch, "journal" + turn, List.of("--retain", "0")),
                    warmup,
                    turns,
                    progress);
        }
        if (relay != null) {
            int port =
                    startWorker(scratch, "journal", List.of("--idle", "yield")).port();
            int relayPort = scratch.own(
                            ChildServer.relay(port, scratch.resolve("relay.log"), List.of("--idle", relay.name())))
                    .port();
            return RelayCost.run(workload, relayPort, port, warmup, duration, turns, progress);
        }
        Supplier<ClientConfig.Builder> configs = tls.configsFor(
                address != null
                        ? address
                        : InetSocketAddress.createUnresolved(
                                "127.0.0.1",
                                startWorker(scratch, "journal", List.of("--warm-up", "0"))
                                        .port()));
        Supplier<ClientConfig.Builder> worker =
                yields && address != null ? () -> configs.get().waitForTurn() : configs;
        long limit = requireNonNullElse(maxJournal, 4L << 30);
        Benchmark benchmark = new Benchmark(
                workload, borrow ? () -> worker.get().borrowOutputs() : worker, startFloor(scratch, limit));
        if (fill) {
            progress.accept("filling");
            // Twice over, since a journal that has only just reached its limit is still changing to huge pages.
            benchmark.fill(2 * limit, storingFloor);
        }
        return benchmark.run(warmup, duration, turns, progress);
    }

    private Floor startFloor(Scratch scratch, long limit) throws IOException {
        SyncMode storing = storingFloor ? requireNonNullElse(sync, SyncMode.INTERVAL) : null;
        return tlsFloor
                ? new Floor(FloorServer.start(scratch, storing, limit, serveOptions), tls.context())
                : new Floor(FloorServer.start(scratch, storing, limit, List.of()), null);
    }

    private Workload workload() {
        if (tlsFloor && (serveOptions.isEmpty() || tls.context() == null)) {
            throw new IllegalArgumentException(
                    "--tls-floor needs the TLS files of both ends: the controller's by --tls-cert and so"
                            + " on, and the worker's by --serve-option");
        }
        if (address != null
                && (sync != null || output != null || maxJournal != null || fill || !serveOptions.isEmpty())) {
            throw new IllegalArgumentException(
                    "--sync, --max-journal, --fill, --output and --serve-option set up a started worker, not one at"
                            + " an address");
        }
        if (turns < 1 || duration.isZero() || Math.max(input, output == null ? 0 : output) > 64 << 20) {
            throw new IllegalArgumentException("--turns and --duration must be positive, and sizes at most 64MiB");
        }
        Workload.Mode chosen = Stream.of(Workload.Mode.values())
                .filter(each -> each.label().equals(mode) || (each.label() + "-loop").equals(mode))
                .findAny()
                .orElseThrow(() -> new IllegalArgumentException(
                        "--mode must be closed, pipelined, fixed-rate, replay or first-second, not '" + mode + "'"));
        boolean atStart = chosen == Workload.Mode.FIRST_SECOND;
        if ((address != null && (atStart || relay != null))
                || (relay != null && (atStart || chosen == Workload.Mode.REPLAY))) {
            throw new IllegalArgumentException(
                    "first-second and --relay start their own worker, and --relay takes only the first three modes");
        }
        return new Workload(
                chosen,
                atStart || input > 0 || output != null,
                (int) input,
                window,
                requireNonNullElse(rate, atStart ? 1000L : 10_000L),
                count);
    }

    /** The sync mode and the file system decide the figures: on tmpfs, fsync costs nothing. */
    private String describeStartedWorker() throws IOException {
        return "sync "
                + Objects.requireNonNullElse(sync, SyncMode.INTERVAL).name().toLowerCase(Locale.ROOT) + " on "
                + Files.getFileStore(directory).type() + (fill ? ", at its limit" : "")
                + (borrow ? "; bodies borrowed" : "") + (storingFloor ? "; the floor stores" : "")
                + (tlsFloor ? "; the floor has TLS" : "");
    }

    private ChildServer startWorker(Scratch scratch, String journal, List<String> more) throws IOException {
        List<String> options = new ArrayList<>(List.of(
                "--worker",
                "echo",
                "--sync",
                Objects.requireNonNullElse(sync, SyncMode.INTERVAL).name()));
        if (maxJournal != null) {
            options.addAll(List.of("--max-journal", maxJournal.toString()));
        }
        if (output != null && output != input) {
            options.addAll(List.of("--option", "output-bytes=" + output));
        }
        if (borrow) {
            options.addAll(List.of("--option", "borrow=1"));
        }
        options.addAll(more);
        options.addAll(serveOptions);
        return scratch.own(ChildServer.worker(scratch.resolve(journal), scratch.resolve("worker.log"), options));
    }

    /** Takes the next word even if it names one of this command's own options, as {@code --tls-cert} does. */
    static final class Verbatim implements CommandLine.IParameterConsumer {
        @Override
        @SuppressWarnings("JdkObsolete") // The stack is picocli's.
        public void consumeParameters(Stack<String> words, ArgSpec option, CommandSpec command) {
            if (words.isEmpty()) {
                throw new CommandLine.ParameterException(command.commandLine(), "--serve-option needs an option");
            }
            option.<List<String>>getValue().add(words.pop());
        }
    }
}
