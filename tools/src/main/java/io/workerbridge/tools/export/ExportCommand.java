package io.workerbridge.tools.export;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.Run;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.FromEnvironment;
import io.workerbridge.tools.cli.JournalDirectory;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.metrics.MetricsOptions;
import io.workerbridge.tools.metrics.MetricsServer;
import io.workerbridge.tools.service.Service;
import io.workerbridge.tools.service.ServiceOptions;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Copies a journal's results to Kafka. */
@Command(
        name = "export",
        description = {
            "Copies a journal's results to a Kafka topic, each exactly once, and goes on from where it last stopped.",
            "It only reads the journal, so it never delays a worker. Consume with isolation.level=read_committed."
        },
        footer = {
            "  workerbridge export workerbridge-journal --kafka kafka:9092 --topic results --follow",
            "  workerbridge export --kafka kafka:9093 --topic results --kafka-config client.properties"
        },
        showDefaultValues = true)
@FromEnvironment(parameters = "JOURNAL")
public final class ExportCommand implements Subcommand {
    private static final Log LOG = Log.of(ExportCommand.class);
    private static final long REPORT_INTERVAL_S = 10;

    @Mixin
    private final JournalDirectory directory = new JournalDirectory();

    @Option(
            names = "--kafka",
            paramLabel = "HOST:PORT",
            required = true,
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "A broker, or several with commas between them.")
    private String brokers = "";

    @Option(
            names = "--topic",
            paramLabel = "NAME",
            required = true,
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "The topic, which must exist. Many journals may share one.")
    private String topic = "";

    @Option(
            names = {"-f", "--follow"},
            description = "Go on exporting results as they are stored.")
    private boolean follow;

    @Option(names = "--include-output", description = "Add each Infer's output to its record, as output_base64.")
    private boolean includesOutput;

    @Option(
            names = "--too-large",
            paramLabel = "stop|mark",
            defaultValue = "stop",
            description = "At a result that is too large for the broker: stop, or mark what is left out and go on.")
    private Source.TooLarge tooLarge = Source.TooLarge.STOP;

    @Option(names = "--kafka-config", paramLabel = "FILE", description = "Client properties, as for TLS and SASL.")
    private @Nullable Path config;

    @Option(
            names = "--kafka-jar",
            paramLabel = "JAR",
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "A jar that those properties need, as for OAuth. May be repeated.")
    private List<Path> jars = new ArrayList<>();

    @Option(
            names = "--timeout",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            defaultValue = "1m",
            description = "How long Kafka may be away. With --follow it may be away for ever.")
    private Duration timeout = Duration.ZERO;

    @Mixin
    private final ServiceOptions lifetime = new ServiceOptions();

    @Mixin
    private final MetricsOptions metricsPort = new MetricsOptions();

    private final ExportProgress progress = new ExportProgress();

    @Override
    @SuppressWarnings("FutureReturnValueIgnored") // Neither task can fail.
    public Integer call() throws IOException {
        checkOptions();
        ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor(Daemons.named("export-timer"));
        ExportShutdown shutdown = new ExportShutdown(follow, lifetime.shutdownTimeout());
        // Without --follow, a signal means that the export is incomplete, so it must not exit with 0.
        int stoppedStatus = follow ? CommandLine.ExitCode.OK : CommandLine.ExitCode.SOFTWARE;
        try (Service service = lifetime.begin(stoppedStatus);
                MetricsServer metrics = metricsPort.open("127.0.0.1")) {
            jars.forEach(ClassPath::append);
            KafkaSettings settings = new KafkaSettings(brokers, config);
            Thread exporting = Thread.currentThread();
            service.ready(List.of(), () -> {
                if (follow) {
                    LOG.info("stopping after exporting the worker's last results");
                }
                timer.schedule(exporting::interrupt, shutdown.request().toNanos(), NANOSECONDS);
            });
            if (metrics != null) {
                metrics.serve(progress, null);
            }
            timer.scheduleWithFixedDelay(this::report, REPORT_INTERVAL_S, REPORT_INTERVAL_S, SECONDS);
            export(settings, shutdown);
        } finally {
            progress.summary().ifPresent(System.out::println);
        }
        if (follow && mayHaveLeftResults()) {
            throw new Failure("the worker has stopped, and Kafka may lack its last results; run the export again");
        }
        return shutdown.isRequested() ? stoppedStatus : CommandLine.ExitCode.OK;
    }

    /** An export that never reached Kafka does not know its lag. */
    private boolean mayHaveLeftResults() {
        try (JournalReader reader = directory.open()) {
            if (reader.isOpenForWriting()) {
                return false;
            }
            long lag =
                    progress.summary().map(ExportProgress.Summary::lagResults).orElse(reader.lastSequence());
            return lag > 0;
        } catch (JournalException e) {
            return false;
        }
    }

    private void checkOptions() {
        if (!topic.matches("[\\w.-]{1,249}")) {
            throw new IllegalArgumentException(
                    "'" + topic + "' cannot name a topic; use letters, digits, '.', '_' and '-'");
        }
        if (!brokers.matches("(\\s*[^,\\s]+:\\d{1,5}\\s*(,|$))+")) {
            throw new IllegalArgumentException("'" + brokers + "' is not a broker; write it like localhost:9092");
        }
        if (timeout.isZero() || timeout.toDays() >= 365) {
            throw new IllegalArgumentException("--timeout must be more than zero, and under a year");
        }
    }

    private void export(KafkaSettings settings, ExportShutdown shutdown) throws IOException {
        try {
            Source source;
            Instant since;
            try (JournalReader reader = awaitJournal(shutdown)) {
                source = new Source(directory.path(), reader.identity().id(), includesOutput, tooLarge);
                since = Instant.EPOCH.plusNanos(reader.identity().runs().stream()
                        .mapToLong(Run::startedNs)
                        .min()
                        .orElse(0));
            }
            Topic.Destination destination = new Topic.Destination(
                    settings, topic, source.journal(), UUID.randomUUID().toString(), since);
            new Exporter(source, destination, progress, shutdown, follow ? null : timeout).run();
        } catch (InterruptedException e) {
            LOG.info("stopped while waiting");
        } finally {
            Thread.interrupted();
        }
    }

    /** Beside a worker that starts at the same time, the journal may not be there yet. */
    private JournalReader awaitJournal(ExportShutdown shutdown) throws InterruptedException {
        for (boolean isFirst = true; ; isFirst = false) {
            try {
                return directory.open();
            } catch (JournalException e) {
                if (!follow) {
                    throw e;
                }
                if (isFirst) {
                    LOG.warn("waiting: {}", Text.printable(Text.reason(e)));
                }
                progress.trouble(Text.reason(e));
                if (shutdown.awaitRequest(Duration.ofMillis(200))) {
                    throw new InterruptedException();
                }
            }
        }
    }

    /** Logs the lag, but only if the export is behind. */
    private void report() {
        progress.summary()
                .filter(summary -> summary.lagAge().toSeconds() >= 2)
                .ifPresent(summary -> LOG.info("{}", summary));
    }
}
