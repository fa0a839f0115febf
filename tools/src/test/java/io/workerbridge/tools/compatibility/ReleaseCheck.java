package io.workerbridge.tools.compatibility;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Ports;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Asks a release, which {@code scripts/check-compatibility} builds, what it promised, and holds today's build to that.
 */
@Tag("compatibility")
abstract class ReleaseCheck extends Cli {
    private static final Path BIN = Path.of(System.getProperty("java.home"), "bin");

    private final Path checkout;
    private final int journalFormat;

    enum Release {
        OLD,
        TODAY
    }

    ReleaseCheck(String version, int journalFormat) {
        this.journalFormat = journalFormat;
        checkout = Path.of("target/release-" + version).toAbsolutePath();
    }

    @Test
    void everyCommandAndFlagIsStillThere() {
        List<String> commands =
                matches("(?m)^  ([a-z]+)  ", runOn(Release.OLD, "--help").ok().out());
        assertThat(commands).contains("serve", "completion");
        for (String command : commands) {
            holds(
                    command + "'s flags",
                    release -> matches(
                            "(?m)(?<=^ {1,6}|, )(--?[a-zA-Z][\\w-]*)",
                            runOn(release, command, "--help").ok().out()));
        }
        assertThat(shell("\"$wb\" serve --port 0 --exit-with-stdin </dev/null")
                        .ok()
                        .out())
                .startsWith("listening on 127.0.0.1:");
    }

    @Test
    void everyFieldAndMetricIsStillThere() throws IOException {
        Map<Release, List<String>> sent = new EnumMap<>(Release.class);
        Map<Release, List<String>> metrics = new EnumMap<>(Release.class);
        for (Release release : Release.values()) {
            Running worker = startOn(release, "serve", "--port", 0, "--journal", release, "--metrics-port", 0);
            sent.put(release, fields(sendEveryAction(release, worker)));
            try (InputStream page =
                    URI.create(worker.metricsUrl() + "/metrics").toURL().openStream()) {
                metrics.put(
                        release,
                        matches(
                                "(?m)^(# TYPE .*|\\w\\S*)",
                                new String(page.readAllBytes(), UTF_8)
                                        .replaceAll("(build_info\\{version=)\"[^\"]*\"", "$1")));
            }
            worker.stop().ok();
        }
        holds("send's fields", sent::get);
        holds("metrics", metrics::get);
        holds(
                "dump's fields",
                release -> fields(
                        runOn(release, "dump", release, "--format", "json").ok().out()));
        holds(
                "stat's fields",
                release -> fields(runOn(release, "stat", release, "--detail", "--format", "json")
                        .ok()
                        .out()));
        holds(
                "stat's lines",
                release -> matches(
                        "(?m)^([a-zA-Z_]+)",
                        runOn(release, "stat", release, "--detail").ok().out()));
        holds(
                "bench's fields",
                release ->
                        fields(runOn(release, "bench", "--warmup", 0, "--duration", "50ms", "--turns", 1, "--json", "-")
                                .ok()
                                .out()));
        for (String format : List.of("csv", "text")) {
            assertThat(runOn(Release.TODAY, "dump", Release.OLD, "--format", format)
                            .ok()
                            .lines())
                    .as("columns are only ever added at the end")
                    .zipSatisfy(
                            runOn(Release.OLD, "dump", Release.OLD, "--format", format)
                                    .ok()
                                    .lines(),
                            (today, old) -> assertThat(today).startsWith(old));
        }
    }

    @ParameterizedTest
    @CsvSource({"OLD,TODAY,TODAY", "TODAY,OLD,OLD", "OLD,OLD,TODAY"})
    void aClientAndAWorkerOfDifferentReleasesComeThroughAKill(Release client, Release killed, Release restarted)
            throws IOException {
        compile(Path.of("src/test/java", OldController.class.getName().replace('.', '/') + ".java")
                .toAbsolutePath());
        Running worker = startOn(killed, "serve", "--worker", "echo", "--idle", "backoff", "--port", Ports.reserve());
        int port = worker.port();
        Running controller = exec(
                BIN.resolve("java"),
                "--add-exports",
                "java.base/jdk.internal.misc=ALL-UNNAMED",
                "-cp",
                "classes:" + jar(client),
                OldController.class.getName(),
                port);
        await().until(() -> controller.output().contains("half done")
                || !controller.process().isAlive());

        worker.kill();
        controller.process().getOutputStream().close();
        startOn(restarted, "serve", "--worker", "echo", "--idle", "backoff", "--port", port);

        assertThat(controller.finish().ok().out()).contains("all answered once");
    }

    @Test
    void thePlugInOfItsManualRunsUnchanged() throws IOException {
        String source = matches("(?s)```java\n(.*?)```", read(checkout.resolve("docs/workers.md")))
                .get(0);
        compile(Files.writeString(directory.resolve("GreeterProvider.java"), source));
        Path services = Files.createDirectories(directory.resolve("classes/META-INF/services"));
        Files.writeString(services.resolve(WorkerProvider.class.getName()), "GreeterProvider");
        Files.writeString(directory.resolve("name"), "there");

        Running worker = serve("--plugin", "classes", "--worker", "greeter");

        assertThat(runOn(Release.OLD, "send", worker.address(), "infer", "--input", "name", "--output", "-")
                        .ok()
                        .out())
                .isEqualTo("Hello, there");
    }

    @Test
    void itsJournalOpensInPlaceAndItReadsTodaysOrRefusesItByName() {
        Running old = startOn(Release.OLD, "serve", "--port", 0, "--idle", "backoff");
        sendEveryAction(Release.OLD, old);
        old.kill();
        List<String> stored = run("dump").ok().lines();
        assertThat(stored).hasSize(1 + 7);
        assertThat(run("stat").ok().out()).contains("format " + journalFormat);
        runOn(Release.OLD, "verify").ok();

        Running today = serve();
        run("send", today.address(), "clear-cache").ok();
        today.stop().ok();
        assertThat(run("dump").ok().lines()).hasSize(1 + 8).startsWith(stored.toArray(String[]::new));
        assertThat(run("stat").ok().out()).contains("format 2");
        assertThat(run("verify").ok().out()).contains("ok: 8 results");

        if (journalFormat == 2) {
            assertThat(runOn(Release.OLD, "verify").ok().out()).contains("ok: 8 results");
            return;
        }
        for (String command : List.of("serve --port 0", "dump", "repair")) {
            assertThat(runOn(Release.OLD, (Object[]) command.split(" ")).complaint(1))
                    .contains("journal format 2");
        }
    }

    private String sendEveryAction(Release release, Running worker) {
        return Stream.of(
                        "load-model-from-disk --path builtin:resnet50",
                        "load-weights",
                        "infer",
                        "get-worker-state",
                        "evict-weights",
                        "clear-cache",
                        "infer")
                .map(action -> ("send --format json " + worker.address() + " " + action).split(" "))
                .map(arguments -> runOn(release, (Object[]) arguments).out())
                .collect(Collectors.joining());
    }

    private void holds(String what, Function<Release, List<String>> names) {
        List<String> promised = names.apply(Release.OLD);
        assertThat(promised).as(what).isNotEmpty();
        assertThat(names.apply(Release.TODAY)).as(what).containsAll(promised);
    }

    /** Each value's path and JSON type. A result's fields count under its own type. */
    private static List<String> fields(String jsonLines) {
        List<String> fields = new ArrayList<>();
        for (String line : jsonLines.lines().toList()) {
            try {
                JsonNode root = new ObjectMapper().readTree(line);
                collect(root.path("type").asText(), root, fields);
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }
        return fields;
    }

    private static void collect(String path, JsonNode node, List<String> fields) {
        fields.add(path + ": " + node.getNodeType());
        if (node.isArray()) {
            node.forEach(item -> collect(path + "[]", item, fields));
        }
        node.properties().forEach(field -> collect(path + "." + field.getKey(), field.getValue(), fields));
    }

    private static List<String> matches(String regex, String text) {
        return Pattern.compile(regex)
                .matcher(text)
                .results()
                .map(match -> match.group(1))
                .toList();
    }

    private void compile(Path source) {
        exec(BIN.resolve("javac"), "-d", "classes", "-cp", jar(Release.OLD), source)
                .finish()
                .ok();
    }

    private Path home(Release release) {
        return release == Release.OLD
                ? checkout.resolve("tools/target")
                : Path.of("target").toAbsolutePath();
    }

    private Path jar(Release release) {
        return home(release).resolve("workerbridge.jar");
    }

    Outcome runOn(Release release, Object... arguments) {
        return startOn(release, arguments).finish();
    }

    Running startOn(Release release, Object... arguments) {
        environment.put("WORKERBRIDGE_HOME", home(release).toString());
        try {
            return start(arguments);
        } finally {
            environment.remove("WORKERBRIDGE_HOME");
        }
    }
}
