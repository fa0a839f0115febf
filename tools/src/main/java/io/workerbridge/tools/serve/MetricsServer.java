package io.workerbridge.tools.serve;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import io.prometheus.metrics.expositionformats.PrometheusTextFormatWriter;
import io.prometheus.metrics.model.snapshots.CounterSnapshot;
import io.prometheus.metrics.model.snapshots.CounterSnapshot.CounterDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot.GaugeDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.Labels;
import io.prometheus.metrics.model.snapshots.MetricSnapshots;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Failure;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.agrona.concurrent.status.CountersReader;

/** Serves a server's counters to Prometheus, and its health to whoever asks, on threads of its own. */
final class MetricsServer implements AutoCloseable {
    private static final String PREFIX = "workerbridge_";

    private final HttpServer http;
    private final ExecutorService threads = Executors.newFixedThreadPool(4);

    MetricsServer(InetSocketAddress address) {
        // Without these a peer that stalls would keep one of the threads for ever.
        System.getProperties().putIfAbsent("sun.net.httpserver.maxReqTime", "5");
        System.getProperties().putIfAbsent("sun.net.httpserver.maxRspTime", "5");
        System.getProperties().putIfAbsent("jdk.httpserver.maxConnections", "64");
        try {
            http = HttpServer.create(address, 0);
        } catch (IOException e) {
            throw new Failure(
                    "cannot serve metrics on " + Text.address(address) + ": " + Text.reason(e)
                            + "; choose another --metrics-port",
                    e);
        }
    }

    void serve(WorkerServer server) {
        http.createContext("/metrics", exchange -> {
            PrometheusTextFormatWriter format = PrometheusTextFormatWriter.create();
            ByteArrayOutputStream text = new ByteArrayOutputStream();
            format.write(text, snapshot(server.counters()));
            respond(exchange, 200, format.getContentType(), text.toByteArray());
        });
        http.createContext("/health", exchange -> probe(exchange, server.trouble()));
        http.createContext("/live", exchange -> probe(exchange, server.stall()));
        http.setExecutor(threads);
        http.start();
        Log.of(MetricsServer.class).info("metrics at http://{}/metrics", Text.address(http.getAddress()));
    }

    @Override
    public void close() {
        http.stop(0);
        threads.shutdownNow();
    }

    private static MetricSnapshots snapshot(CountersReader counters) {
        MetricSnapshots.Builder all = MetricSnapshots.builder();
        Map<String, CounterSnapshot.Builder> totals = new HashMap<>();
        counters.forEach((long value, int id, String label) -> {
            String[] parts = label.split(":", 2);
            if (counters.getCounterTypeId(id) == WorkerServer.GAUGE_TYPE_ID) {
                all.metricSnapshot(gauge(label, value));
            } else {
                Labels labels = parts.length == 1 ? Labels.EMPTY : Labels.of("type", parts[1]);
                totals.computeIfAbsent(
                                parts[0], name -> CounterSnapshot.builder().name(PREFIX + name))
                        .dataPoint(CounterDataPointSnapshot.builder()
                                .labels(labels)
                                .value((double) value)
                                .build());
            }
        });
        totals.values().forEach(total -> all.metricSnapshot(total.build()));
        return all.build();
    }

    /** Prometheus counts time in seconds. */
    private static GaugeSnapshot gauge(String label, long value) {
        return GaugeSnapshot.builder()
                .name(PREFIX + label.replaceAll("_ns$", "_seconds"))
                .dataPoint(GaugeDataPointSnapshot.builder()
                        .value(label.endsWith("_ns") ? value / 1e9 : (double) value)
                        .build())
                .build();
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
