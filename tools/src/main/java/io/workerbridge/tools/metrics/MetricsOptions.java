package io.workerbridge.tools.metrics;

import io.workerbridge.tools.cli.Converters;
import java.net.InetSocketAddress;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options that open the metrics port. */
public final class MetricsOptions {
    @Option(names = "--metrics-port", paramLabel = "PORT", description = "Serve /metrics, /health and /live over HTTP.")
    private @Nullable Integer port;

    @Option(
            names = "--metrics-bind",
            paramLabel = "ADDRESS",
            description = "The address for those; by default the one that the command listens on, or loopback.")
    private @Nullable String bind;

    /** Takes the port, or returns null if none was asked for. */
    public @Nullable MetricsServer open(String usualBind) {
        return port == null
                ? null
                : new MetricsServer(new InetSocketAddress(Converters.toBind(bind != null ? bind : usualBind), port));
    }
}
