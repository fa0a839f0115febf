package io.workerbridge.tools.relay;

import io.workerbridge.api.EpochClock;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.FromEnvironment;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.metrics.MetricsOptions;
import io.workerbridge.tools.metrics.MetricsServer;
import io.workerbridge.tools.service.Idle;
import io.workerbridge.tools.service.Service;
import io.workerbridge.tools.service.ServiceOptions;
import io.workerbridge.tools.tls.ClientTlsOptions;
import io.workerbridge.tools.tls.TlsFiles;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.security.Security;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Runs a relay until it is told to stop. */
@Command(
        name = "relay",
        description = {
            "Runs beside a controller that speaks only the plain protocol, such as Clockwork's own.",
            "The controller connects to it on loopback, and gets one result for each action through cut connections"
                    + " and worker crashes. If the relay dies, the controller's connection dies with it."
        },
        footer = {
            "  workerbridge relay worker1:12345 --port 13000 --clear-cache",
            "  workerbridge relay worker1 worker2 worker3 --port 13000     (on 13000, 13001 and 13002)"
        },
        showDefaultValues = true)
@FromEnvironment(parameters = "WORKERS")
public final class RelayCommand implements Subcommand {
    private static final int MOST_ACTIONS = 1 << 17;
    private static final long MOST_BYTES = 256 << 20;
    private static final int HEAP_BYTES_PER_ACTION = 2048;

    @Parameters(
            paramLabel = "WORKER:PORT",
            arity = "1..*",
            converter = Converters.Address.class,
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "The workers.")
    private List<InetSocketAddress> workers = new ArrayList<>();

    @Option(
            names = {"-p", "--port"},
            paramLabel = "PORT",
            split = ",",
            required = true,
            showDefaultValue = CommandLine.Help.Visibility.NEVER,
            description = "The port for each worker, or for the first, with the rest counting up; 0 picks free ones.")
    private List<Integer> ports = new ArrayList<>();

    @Option(
            names = "--clear-cache",
            description = "Empty the worker's caches for each new controller, as Clockwork's assumes.")
    private boolean clearCache;

    @Option(
            names = "--max-waiting-actions",
            paramLabel = "N",
            converter = Converters.Count.class,
            description = "How many actions may wait for one worker before more fail; up to 131,072, by the heap.")
    private @Nullable Long maxActions;

    @Option(
            names = "--max-waiting-bytes",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            description = "The same for their input; up to 256MiB, by the heap.")
    private @Nullable Long maxBytes;

    @Option(
            names = "--timeout",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description =
                    "How long an action may wait for its result; by default 10m from the last result ahead of it.")
    private @Nullable Duration timeout;

    @Option(
            names = "--crash-limit",
            paramLabel = "N",
            description = "The crashes of a worker after which the action that causes them fails.")
    private int crashLimit = 6;

    @Option(
            names = "--idle",
            paramLabel = "spin|yield|backoff",
            defaultValue = "backoff",
            description = "How to wait while a controller is connected. Spinning is quickest, and takes a core.")
    private Idle idle = Idle.BACKOFF;

    @Mixin
    private final ServiceOptions lifetime = new ServiceOptions();

    @Mixin
    private final ClientTlsOptions tls = new ClientTlsOptions();

    @Mixin
    private final MetricsOptions metricsPort = new MetricsOptions();

    @Override
    public Integer call() throws IOException {
        checkOptions();
        // A worker that comes back may have another address, and the JVM would remember the old one for 30 s.
        Security.setProperty("networkaddress.cache.ttl", "1");
        Security.setProperty("networkaddress.cache.negative.ttl", "1");
        try (Service service = lifetime.begin();
                MetricsServer metrics = metricsPort.open("127.0.0.1");
                Relay relay = new Relay(settings())) {
            TlsFiles certificates = tls.watch();
            List<InetSocketAddress> addresses = new ArrayList<>();
            for (int i = 0; i < workers.size(); i++) {
                addresses.add(
                        relay.add(portOf(i), Text.address(workers.get(i)), configsFor(workers.get(i), certificates)));
            }
            if (metrics != null) {
                metrics.serve(relay, certificates);
            }
            service.ready(addresses, relay::shutdown);
            relay.run(idle.strategy());
        }
        return CommandLine.ExitCode.OK;
    }

    private void checkOptions() {
        if (ports.size() != 1 && ports.size() != workers.size()) {
            throw new IllegalArgumentException("there are " + workers.size() + " workers and " + ports.size()
                    + " ports; give one port, or one for each");
        }
        if (IntStream.range(0, workers.size()).map(this::portOf).anyMatch(port -> port < 0 || port > 0xFFFF)) {
            throw new IllegalArgumentException("every port must be from 0 to 65535");
        }
        if (Set.copyOf(workers).size() < workers.size()) {
            throw new IllegalArgumentException("a worker is named twice, and it can have only one controller");
        }
        if (Objects.equals(maxActions, 0L)
                || Objects.equals(maxBytes, 0L)
                || crashLimit < 1
                || Duration.ZERO.equals(timeout)) {
            throw new IllegalArgumentException("--max-waiting-*, --timeout and --crash-limit must be positive");
        }
    }

    private int portOf(int index) {
        if (ports.size() > 1) {
            return ports.get(index);
        }
        return ports.get(0) == 0 ? 0 : ports.get(0) + index;
    }

    /** Each worker has its own share of the heap, so that one which is away starves no other. */
    private RelaySettings settings() {
        long share = Runtime.getRuntime().maxMemory() / workers.size();
        return new RelaySettings(
                clearCache,
                (int)
                        (maxActions != null
                                ? Math.min(maxActions, Integer.MAX_VALUE)
                                : Math.min(MOST_ACTIONS, share / HEAP_BYTES_PER_ACTION)),
                maxBytes != null ? maxBytes : Math.min(MOST_BYTES, share / 5),
                timeout,
                lifetime.shutdownTimeout().toNanos(),
                EpochClock::nowNs);
    }

    private Supplier<ClientConfig.Builder> configsFor(InetSocketAddress worker, @Nullable TlsFiles certificates) {
        return () -> ClientTlsOptions.config(worker, certificates).crashLimit(crashLimit);
    }
}
