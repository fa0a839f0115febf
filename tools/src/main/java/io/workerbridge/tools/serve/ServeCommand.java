package io.workerbridge.tools.serve;

import io.workerbridge.api.WorkerProvider;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.PlainBacklog;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.FromEnvironment;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.metrics.MetricsOptions;
import io.workerbridge.tools.metrics.MetricsServer;
import io.workerbridge.tools.service.Idle;
import io.workerbridge.tools.service.Service;
import io.workerbridge.tools.service.ServiceOptions;
import io.workerbridge.tools.tls.ServerTlsOptions;
import io.workerbridge.tools.tls.TlsFiles;
import io.workerbridge.tools.worker.BuiltInProvider;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Runs a worker until it is told to stop. */
@Command(
        name = "serve",
        description = {"Runs a worker, and keeps its results in a journal until a controller acknowledges them."},
        footer = {
            "  workerbridge serve --gpus 2 --plain-backlog skip     (in place of Clockwork's worker_dummy)",
            "  workerbridge serve --worker onnx --models ./models --bind 0.0.0.0 --allow 10.0.0.0/24",
            "  workerbridge serve --worker process -o processes=2 -- python3 model.py"
        },
        showDefaultValues = true)
@FromEnvironment
public final class ServeCommand implements Subcommand {

    @Option(
            names = {"-p", "--port"},
            paramLabel = "PORT",
            description = "The port to listen on; 0 picks a free one.")
    private int port = ServerConfig.DEFAULT_PORT;

    @Option(names = "--bind", paramLabel = "ADDRESS", description = "The address to listen on.")
    private String bind = "127.0.0.1";

    @Option(names = "--journal", paramLabel = "DIR", description = "The journal's directory, made if it is missing.")
    private Path journal = Path.of("workerbridge-journal");

    @Mixin
    private final WorkerChoice worker = new WorkerChoice();

    @Option(
            names = "--sync",
            paramLabel = "interval|always|never",
            description = "When to call fsync on the results: each second, before they are sent, or only at exit.",
            defaultValue = "interval")
    private SyncMode sync = SyncMode.INTERVAL;

    @Option(
            names = "--max-journal",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            defaultValue = "4GiB",
            description = "The most disk that the journal may use.")
    private long maxJournal;

    @Option(
            names = "--retain",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            defaultValue = "24h",
            description = "How long acknowledged results are kept, room permitting.")
    private Duration retain = Duration.ZERO;

    @Option(
            names = "--max-body",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            defaultValue = "64MiB",
            description = "The largest input or output.")
    private long maxBody;

    @Option(
            names = "--plain-backlog",
            paramLabel = "replay|skip",
            defaultValue = "replay",
            description = "Whether a plain controller is sent its predecessors' results. Clockwork's own needs skip.")
    private PlainBacklog plainBacklog = PlainBacklog.REPLAY;

    @Option(
            names = "--idle",
            paramLabel = "spin|yield|backoff",
            defaultValue = "spin",
            description = "How to wait while a controller is connected. Spinning is quickest, and takes a core.")
    private Idle idle = Idle.SPIN;

    @Option(
            names = "--max-held-actions",
            paramLabel = "N",
            converter = Converters.Count.class,
            description = "How many unanswered actions the worker may hold; one for each 4KiB of the heap by default.")
    private @Nullable Long maxHeldActions;

    @Option(
            names = "--max-held-bytes",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            description = "How many bytes of them; a third of the heap by default.")
    private @Nullable Long maxHeldBytes;

    @Option(
            names = "--warm-up",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            defaultValue = "500ms",
            description =
                    "The longest that a start may rehearse, so that the first actions are quick; 0 for not at all.")
    private Duration warmUp = Duration.ZERO;

    @Mixin
    private final ServiceOptions lifetime = new ServiceOptions();

    @Mixin
    private final AllowOptions allow = new AllowOptions();

    @Mixin
    private final ServerTlsOptions tls = new ServerTlsOptions();

    @Mixin
    private final MetricsOptions metricsPort = new MetricsOptions();

    @Override
    public Integer call() throws IOException, InterruptedException {
        try (Service service = lifetime.begin()) {
            TlsFiles certificates = tls.watch();
            ServerConfig.Builder config = config(certificates);
            WorkerProvider provider = worker.provider(lifetime.shutdownTimeout());
            if (provider instanceof BuiltInProvider builtIn) {
                config.rehearsal(builtIn.rehearsal(worker.options()));
            }
            worker.restartAge(provider).ifPresent(config::runLimit);
            serve(config.build(), provider, certificates, service);
        }
        return CommandLine.ExitCode.OK;
    }

    private void serve(ServerConfig config, WorkerProvider provider, @Nullable TlsFiles certificates, Service service)
            throws InterruptedException {
        try (MetricsServer metrics = metricsPort.open(bind);
                WorkerServer server = launch(config, provider)) {
            if (metrics != null) {
                metrics.serve(new WatchedWorker(server, worker), certificates);
            }
            service.ready(List.of(server.address()), server::shutdown);
            awaitShutdown(server);
        }
    }

    private ServerConfig.Builder config(@Nullable TlsFiles certificates) {
        ServerConfig.Builder builder = ServerConfig.builder(journal)
                .bindAddress(Converters.toBind(bind))
                .port(port)
                .sync(sync)
                .maxJournalBytes(maxJournal)
                .retention(retain)
                .maxBodyBytes(maxBody)
                .plainBacklog(plainBacklog)
                .idleStrategy(idle::strategy)
                .quickWarmUp(warmUp)
                .shutdownTimeout(lifetime.shutdownTimeout());
        if (maxHeldActions != null) {
            builder.maxHeldActions((int) Math.min(maxHeldActions, Integer.MAX_VALUE));
        }
        if (maxHeldBytes != null) {
            builder.maxHeldBytes(maxHeldBytes);
        }
        allow.applyTo(builder);
        return certificates == null ? builder : builder.renewableTls(certificates::context);
    }

    private WorkerServer launch(ServerConfig config, WorkerProvider provider) {
        try {
            return WorkerServer.launch(config, server -> worker.create(provider, server, journal));
        } catch (UncheckedIOException e) {
            throw new Failure(e.getMessage() + "; choose another --port or --bind", e);
        }
    }

    private static void awaitShutdown(WorkerServer server) throws InterruptedException {
        try {
            server.awaitShutdown();
        } catch (IllegalStateException e) {
            throw new Failure(Text.reason(e), e);
        }
    }
}
