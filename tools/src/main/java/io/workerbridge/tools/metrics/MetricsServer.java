package io.workerbridge.tools.metrics;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.management.UnixOperatingSystemMXBean;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import io.prometheus.metrics.instrumentation.jvm.JvmBufferPoolMetrics;
import io.prometheus.metrics.instrumentation.jvm.JvmGarbageCollectorMetrics;
import io.prometheus.metrics.instrumentation.jvm.JvmMemoryMetrics;
import io.prometheus.metrics.instrumentation.jvm.ProcessMetrics;
import io.prometheus.metrics.model.registry.PrometheusRegistry;
import io.prometheus.metrics.model.snapshots.Labels;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Main;
import io.workerbridge.tools.tls.TlsFiles;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.net.InetSocketAddress;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Serves a command's metrics to Prometheus, and its health to whoever asks, on threads of its own. */
public final class MetricsServer implements AutoCloseable {
    private static final long MOST_CONNECTIONS = 4096;

    private final HttpServer http;
    private final Exchanges exchanges = new Exchanges();
    private final PrometheusRegistry jvm = new PrometheusRegistry();

    MetricsServer(InetSocketAddress address) {
        // Without these, peers that stall would keep their descriptors for ever, and leave the journal none.
        System.getProperties().putIfAbsent("sun.net.httpserver.maxReqTime", "5");
        System.getProperties().putIfAbsent("sun.net.httpserver.maxRspTime", "5");
        System.getProperties().putIfAbsent("jdk.httpserver.maxConnections", Long.toString(maxConnections()));
        try {
            http = HttpServer.create(address, 512);
        } catch (IOException e) {
            throw new Failure(
                    "cannot serve metrics on " + Text.address(address) + ": " + Text.reason(e)
                            + "; choose another --metrics-port",
                    e);
        }
        JvmMemoryMetrics.builder().register(jvm);
        JvmBufferPoolMetrics.builder().register(jvm);
        JvmGarbageCollectorMetrics.builder().register(jvm);
        ProcessMetrics.builder().register(jvm);
    }

    /** Begins to answer. */
    public void serve(Watched watched, @Nullable TlsFiles tls) {
        http.createContext("/metrics", exchange -> {
            PrometheusTextFormatWriter format = PrometheusTextFormatWriter.create();
            ByteArrayOutputStream text = new ByteArrayOutputStream();
            format.write(text, describe(watched, tls).snapshots());
            format.write(text, jvm.scrape());
            respond(exchange, 200, format.getContentType(), text.toByteArray());
        });
        http.createContext("/health", exchange -> probe(exchange, trouble(watched, tls)));
        http.createContext("/live", exchange -> probe(exchange, watched.stall()));
        http.setExecutor(exchanges);
        http.start();
        Log.of(MetricsServer.class).info("metrics at http://{}/metrics", Text.address(http.getAddress()));
    }

    @Override
    public void close() {
        http.stop(0);
        exchanges.close();
    }

    private static long maxConnections() {
        return ManagementFactory.getOperatingSystemMXBean() instanceof UnixOperatingSystemMXBean system
                ? Math.min(MOST_CONNECTIONS, system.getMaxFileDescriptorCount() / 4)
                : MOST_CONNECTIONS;
    }

    private static Page describe(Watched watched, @Nullable TlsFiles tls) {
        Page page = new Page();
        watched.describe(page);
        page.gauge("build_info", Labels.of("version", Main.version()), 1);
        page.gauge("live", watched.stall().isEmpty() ? 1 : 0);
        page.gauge("healthy", trouble(watched, tls).isEmpty() ? 1 : 0);
        page.total("dropped_log_lines", Labels.EMPTY, Log.droppedLines());
        if (tls != null) {
            page.gauge("tls_certificate_expiry_timestamp_seconds", (double)
                    tls.expiry().getEpochSecond());
            page.gauge("tls_authority_expiry_timestamp_seconds", (double)
                    tls.authorityExpiry().getEpochSecond());
            page.gauge("tls_renewal_failing", tls.isStale() ? 1 : 0);
        }
        return page;
    }

    private static Optional<String> trouble(Watched watched, @Nullable TlsFiles tls) {
        return watched.trouble().or(() -> tls == null ? Optional.empty() : tls.trouble());
    }

    private static void probe(HttpExchange exchange, Optional<String> trouble) throws IOException {
        respond(
                exchange,
                trouble.isEmpty() ? 200 : 503,
                "text/plain; charset=utf-8",
                (trouble.orElse("ok") + "\n").getBytes(UTF_8));
    }

    private static void respond(HttpExchange exchange, int status, String type, byte[] body) throws IOException {
        try (exchange) {
            boolean headOnly = exchange.getRequestMethod().equals("HEAD");
            exchange.getResponseHeaders().set("Content-Type", type);
            // Connections that were kept would count against the limit, and shut out later probes.
            exchange.getResponseHeaders().set("Connection", "close");
            exchange.sendResponseHeaders(status, headOnly ? -1 : body.length);
            if (!headOnly) {
                exchange.getResponseBody().write(body);
            }
        }
    }
}
