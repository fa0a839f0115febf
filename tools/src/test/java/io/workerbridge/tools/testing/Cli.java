package io.workerbridge.tools.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.support.Uninterruptibly;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.agrona.CloseHelper;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.io.TempDir;

/** Runs the packaged command as a user would, and ends what it started. */
public abstract class Cli {
    static final Path TARGET = Path.of("target").toAbsolutePath();
    static final Path LAUNCHER = Path.of("src/dist/bin/workerbridge").toAbsolutePath();

    @TempDir
    protected Path directory;

    protected final Map<String, String> environment =
            new HashMap<>(Map.of("JAVA_OPTS", "-Xmx64m -XX:TieredStopAtLevel=1" + SharedClasses.FLAGS, "TZ", "UTC"));
    private final Deque<AutoCloseable> opened = new ArrayDeque<>();

    public record Outcome(int status, byte[] bytes, String err) {
        public String out() {
            return new String(bytes, UTF_8);
        }

        public List<String> lines() {
            return out().lines().toList();
        }

        public Outcome ok() {
            assertThat(status).as(err).isZero();
            return this;
        }

        /** Checks that it failed with one line, which it gives. */
        public String complaint(int expectedStatus) {
            assertThat(status).as(err).isEqualTo(expectedStatus);
            assertThat(err.lines()).as(err).hasSize(1);
            return err;
        }
    }

    public record Running(Process process, Path out, Path err) {
        public String log() {
            return read(err);
        }

        public String output() {
            return read(out);
        }

        public int port() {
            await().pollInterval(Duration.ofMillis(5)).until(() -> output().endsWith("\n") || !process.isAlive());
            assertThat(output()).as(log()).startsWith("listening on ");
            return Integer.parseInt(output().strip().replaceAll(".*:", ""));
        }

        public String address() {
            return "127.0.0.1:" + port();
        }

        /** Waits until the command listens. For one that never does, use {@link #loggedMetricsUrl}. */
        public String metricsUrl() {
            port();
            return loggedMetricsUrl();
        }

        public String loggedMetricsUrl() {
            awaitLog("/metrics");
            return log().replaceAll("(?s).*(http://\\S+)/metrics.*", "$1");
        }

        /** Another thread writes the log, so a line may come after the event that it tells of. */
        public void awaitLog(String... parts) {
            await().untilAsserted(() -> assertThat(log()).contains(parts));
        }

        public Outcome finish() {
            try {
                assertThat(process.waitFor(10, MINUTES)).as("it ended").isTrue();
                return new Outcome(process.exitValue(), Files.readAllBytes(out), log());
            } catch (IOException | InterruptedException e) {
                throw new AssertionError(e);
            }
        }

        public Outcome stop() {
            process.destroy();
            return finish();
        }

        public void pause() throws IOException, InterruptedException {
            Signals.pause(process.pid());
        }

        public void resume() throws IOException, InterruptedException {
            Signals.resume(process.pid());
        }

        public void kill() {
            // For a process that ended long ago, onExit would wait for whichever has its pid now.
            Uninterruptibly.await(process.destroyForcibly()::waitFor);
        }
    }

    @AfterEach
    protected void closeAll() {
        // Closing one may run a command, which adds another.
        while (!opened.isEmpty()) {
            List<AutoCloseable> now = List.copyOf(opened);
            opened.clear();
            CloseHelper.closeAll(now);
        }
    }

    protected <T extends AutoCloseable> T closing(T resource) {
        opened.push(resource);
        return resource;
    }

    protected Path journal() {
        return directory.resolve("workerbridge-journal");
    }

    protected Outcome run(Object... arguments) {
        return start(arguments).finish();
    }

    protected Running start(Object... arguments) {
        return exec(Stream.concat(Stream.of(LAUNCHER), Stream.of(arguments)).toArray());
    }

    /** Options that make a worker of a provider among the tests. */
    protected Object[] plugIn(Class<? extends WorkerProvider> provider, String name, Object... more) {
        try {
            Path services = Files.createDirectories(directory.resolve("plugin/META-INF/services"));
            Files.writeString(services.resolve(WorkerProvider.class.getName()), provider.getName());
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        return Stream.concat(
                        Stream.of("--worker", name, "--plugin", "plugin", "--plugin", TARGET.resolve("test-classes")),
                        Stream.of(more))
                .toArray();
    }

    /** As {@link #serve}, with standard error a pipe that is full and that nobody reads. */
    protected Running serveWithBlockedLog(Object... options) {
        String script = "rm -f pipe; mkfifo pipe; exec 2<>pipe; dd if=/dev/zero of=pipe bs=4k count=1k"
                + " oflag=nonblock 2>/dev/null; exec \"$wb\" \"$@\"";
        return exec(Stream.concat(Stream.of("bash", "-c", script, "bash"), Stream.of(serveArguments(options)))
                .toArray());
    }

    protected static HttpResponse<String> get(String url) throws IOException, InterruptedException {
        return HttpClient.newHttpClient()
                .send(HttpRequest.newBuilder(URI.create(url)).build(), HttpResponse.BodyHandlers.ofString());
    }

    protected Running serve(Object... options) {
        return start(serveArguments(options));
    }

    private static Object[] serveArguments(Object... options) {
        return Stream.concat(Stream.of("serve", "--port", 0, "--idle", "backoff", "--warm-up", 0), Stream.of(options))
                .toArray();
    }

    /** Runs a bash script in which {@code $wb} is the command. */
    protected Outcome shell(String script) {
        return exec("bash", "-o", "pipefail", "-ec", script).finish();
    }

    protected Running exec(Object... command) {
        try {
            Path out = Files.createTempFile(directory, "out", null);
            Path err = Files.createTempFile(directory, "err", null);
            ProcessBuilder builder = new ProcessBuilder(
                            Stream.of(command).map(String::valueOf).toList())
                    .directory(directory.toFile())
                    .redirectOutput(out.toFile())
                    .redirectError(err.toFile());
            builder.environment()
                    .putAll(Map.of(
                            "WORKERBRIDGE_HOME",
                            TARGET.toString(),
                            "wb",
                            LAUNCHER.toString(),
                            "JAVA_HOME",
                            System.getProperty("java.home")));
            builder.environment().putAll(environment);
            Running running = new Running(builder.start(), out, err);
            closing(running::kill);
            return running;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    protected WorkerClient connect(Running worker) {
        return closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", worker.port()).build()));
    }

    /** Stores results in the journal, with no controller. */
    protected void store(Stream<Result> results) {
        try (WorkerServer server =
                WorkerServer.launch(ServerConfig.builder(journal()).port(0).build(), controller -> actions -> {})) {
            results.forEach(server::sendResult);
        }
    }

    protected static Result output(int id, byte[] bytes) {
        long nowNs = EpochClock.nowNs();
        return new Result.Infer(
                new Action.Infer(id, 0, 0, 1, Payload.EMPTY), Timing.between(nowNs, nowNs), Payload.wrap(bytes));
    }

    /** The first block of a language in one of the manual's pages. */
    protected static String manualBlock(String page, String language) {
        Matcher block = Pattern.compile("```" + language + "\n(.*?)```", Pattern.DOTALL)
                .matcher(read(Path.of("../docs", page)));
        assertThat(block.find()).isTrue();
        return block.group(1);
    }

    /** Drops the watchdog's warnings of a pause, which a busy machine can cause in any test. */
    protected static String withoutPauseWarnings(String log) {
        return log.replaceAll(".* WARN the whole process stood still .*\n", "");
    }

    protected static String classPath() {
        return TARGET.resolve("workerbridge.jar").toString();
    }

    protected static String read(Path file) {
        try {
            return new String(Files.readAllBytes(file), UTF_8);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
