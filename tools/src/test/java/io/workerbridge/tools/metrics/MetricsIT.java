package io.workerbridge.tools.metrics;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Authority;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Ports;
import io.workerbridge.tools.testing.Proxy;
import io.workerbridge.tools.testing.StrictController;
import java.net.Socket;
import java.net.URI;
import java.net.URLEncoder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

class MetricsIT extends Cli {
    @Test
    void probesAreAnsweredWhileScrapersStall() throws Exception {
        // Longer than the test waits, so that no timer frees a thread.
        environment.merge("JAVA_OPTS", " -Dsun.net.httpserver.maxReqTime=600", String::concat);
        URI url = URI.create(serve("--worker", "echo", "--metrics-port", 0).metricsUrl());
        for (int i = 0; i < 200; i++) {
            Socket scraper = closing(new Socket(url.getHost(), url.getPort()));
            scraper.getOutputStream().write((i % 2 == 0 ? "GET /metrics HT" : "").getBytes(UTF_8));
        }

        await().ignoreExceptions().until(() -> get(url + "/health").statusCode() == 200);
    }

    @Test
    void theyTellOfLatencyErrorsWorkInFlightAndTheBacklogEvenFromBeforeTheStart() throws Exception {
        store(Stream.of(output(1, new byte[1])));
        Instant stored = Instant.now();
        Running worker = serve("--metrics-port", 0);
        String url = worker.metricsUrl() + "/metrics";
        double leastAge = Duration.between(stored, Instant.now()).toMillis() / 1e3 - 0.05;
        assertThat(value(url, "backlog_age_seconds")).isGreaterThan(leastAge);

        WorkerClient client = connect(worker);
        client.submit(new Action.LoadModelFromDisk(1, 0, "builtin:resnet50", 0, Action.NO_DEADLINE, 1, 1, 0))
                .get();
        client.submit(new Action.Infer(2, 7, 0, 1, Payload.EMPTY)).get();
        client.submit(new Action.LoadWeights(
                        3, 0, 0, EpochClock.nowNs() + MILLISECONDS.toNanos(300), Action.NO_DEADLINE, 0))
                .get();
        client.submit(new Action.LoadWeights(4, 0, 0, EpochClock.nowNs() + HOURS.toNanos(1), Action.NO_DEADLINE, 0));

        await().until(() -> value(url, "held_actions") == 1
                && value(url, "backlog_age_seconds") == 0
                && value(url, "journal_force_seconds_count") > 0);
        // A result is counted just after it is published.
        await().untilAsserted(() -> {
            assertThat(value(url, "results_by_status_total{status=\"infer_unknown_model\"}"))
                    .isEqualTo(1);
            assertThat(value(url, "results_by_status_total{status=\"success\"}"))
                    .isEqualTo(2);
            assertThat(value(url, "latency_seconds_count{type=\"load_weights\"}"))
                    .isEqualTo(1);
            assertThat(value(url, "latency_seconds_bucket{type=\"load_weights\",le=\"0.001\"}"))
                    .isZero();
            assertThat(value(url, "latency_seconds_sum{type=\"load_weights\"}")).isBetween(0.001, 120.0);
        });
        assertThat(get(url).body())
                .contains(
                        "jvm_memory_used_bytes",
                        "jvm_gc_collection_seconds_sum",
                        "workerbridge_build_info{version=\""
                                + run("--version").out().strip().split(" ")[1] + "\"} 1.0");
    }

    @Test
    @Tag("long")
    void prometheusScrapesEachCommandAndItsRulesHold() throws Exception {
        Authority authority = new Authority();
        Path volume = authority.issue("localhost", Authority.inDays(3)).mount(directory.resolve("tls"));
        Path child = Path.of("src/test/python/child.py").toAbsolutePath();
        Running worker = serve(Stream.concat(
                        Stream.of(Authority.options(volume, "--metrics-port", 0)),
                        Stream.of("--worker", "process", "--", "python3", child))
                .toArray());
        Running relay = start(Stream.concat(
                        Stream.of("relay", worker.port()),
                        Stream.of(Authority.options(volume, "--port", 0, "--metrics-port", 0)))
                .toArray());
        closing(new StrictController(relay.port())).ask(new Action.GetWorkerState(1));
        Running export = start(
                "export",
                "--kafka",
                "127.0.0.1:" + closing(new Proxy()).port(),
                "--topic",
                "t",
                "-f",
                "--metrics-port",
                0);
        List<String> urls = List.of(worker.metricsUrl(), relay.metricsUrl(), export.loggedMetricsUrl());
        StringBuilder pages = new StringBuilder();
        for (String url : urls) {
            pages.append(read(Files.writeString(
                    directory.resolve("page"), get(url + "/metrics").body())));
            shell("promtool check metrics <page").ok();
        }
        Path rules = Path.of("src/dist/prometheus/alerts.yml").toAbsolutePath();
        Path cases = Path.of("src/test/resources/alerts-test.yml").toAbsolutePath();
        // Debian builds Prometheus without discovery for Kubernetes.
        Files.copy(rules, directory.resolve("alerts.yml"));
        Files.writeString(
                directory.resolve("pods.yml"),
                read(rules.resolveSibling("kubernetes.yml")).replaceAll(".*(kubernetes_sd_configs|role):.*\n", ""));
        shell("promtool check config pods.yml").ok();
        exec("promtool", "test", "rules", cases).finish().ok();
        assertThat(read(cases)).contains(words("WorkerBridge\\w+", read(rules)));
        // The lag needs a broker, and ExportIT has one.
        assertThat(pages + "workerbridge_export_lag_seconds")
                .contains(words("(workerbridge|jvm|process)_\\w+", read(rules)));

        Files.writeString(directory.resolve("prometheus.yml"), """
                global: {scrape_interval: 1s, evaluation_interval: 1s}
                rule_files: ["%s"]
                scrape_configs: [{job_name: workerbridge, static_configs: [{targets: %s}]}]
                """.formatted(
                        rules, urls.toString().replaceAll("http://([^,\\]]+)", "\"$1\"")));
        String api = "127.0.0.1:" + Ports.reserve();
        exec("prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=" + api);
        for (String query : List.of(
                "sum(up) == 3",
                "histogram_quantile(0.5, workerbridge_latency_seconds_bucket{type='get_worker_state'}) > 0",
                "workerbridge_relay_results_by_status_total{status='success'} == 1",
                "count(ALERTS{alertname='WorkerBridgeCertificateExpiring'}) == 2")) {
            await(query)
                    .ignoreExceptions()
                    .until(() -> get("http://" + api + "/api/v1/query?query=" + URLEncoder.encode(query, UTF_8))
                            .body()
                            .contains("\"value\""));
        }
    }

    private static String[] words(String pattern, String text) {
        return Pattern.compile(pattern)
                .matcher(text)
                .results()
                .map(MatchResult::group)
                .toArray(String[]::new);
    }

    private static double value(String url, String series) throws Exception {
        return get(url).body()
                .lines()
                .filter(line -> line.startsWith("workerbridge_" + series + " "))
                .mapToDouble(line -> Double.parseDouble(line.replaceAll(".* ", "")))
                .findFirst()
                .orElseThrow();
    }
}
