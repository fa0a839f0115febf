package io.workerbridge.tools;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Ports;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ServeIT extends Cli {
    @Test
    void sendDrivesEveryActionAndTheCatalogueOutlivesAKill() throws IOException {
        Running worker = serve("--num_gpus", 2);
        String address = worker.address();
        Files.write(directory.resolve("in"), new byte[602_112]);
        assertThat(run("send", address, "load-model-from-disk", "--path", "builtin:resnet50", "--copies", 2)
                        .ok()
                        .out())
                .contains("success", "batches=1,2,4,8,16");
        run("send", address, "load-weights", "--model", 1, "--gpu", 1).ok();
        run("send", address, "infer", "--model", 1, "--gpu", 1, "--input", "in", "--output", "result")
                .ok();
        assertThat(directory.resolve("result")).hasBinaryContent(new byte[4000]);
        assertThat(run("send", address, "infer", "--model", 1, "--gpu", 1, "--input", "in", "--output", "-")
                        .ok()
                        .bytes())
                .hasSize(4000);
        assertThat(run("send", address, "clear-cache", "--batch", 4).complaint(2))
                .contains("does not take --batch");
        run("send", address, "clear-cache").ok();
        assertThat(worker.log()).contains("nothing is computed", "connected 127.0.0.1:", "closed 127.0.0.1:");
        assertThat(read(Path.of("/proc/" + worker.process().pid() + "/maps"))).doesNotContain("libonnxruntime");
        worker.kill();

        address = serve().address();
        assertThat(run("send", address, "GetWorkerState").ok().out()).contains("models=2 loaded=0");
        Outcome failed = run("send", address, "evict-weights", "--format", "json");
        assertThat(failed.status()).isEqualTo(1);
        assertThat(failed.out()).contains("\"status\":63");
    }

    @ParameterizedTest
    @ValueSource(strings = {"TERM", "INT"})
    void aSignalAnswersWhatIsQueuedSyncsAndExitsWithZero(String signal) throws Exception {
        // A build that was started in the background passes on an ignored SIGINT.
        Running worker = exec("bash", "-c", "exec env --default-signal=INT \"$wb\" serve --port 0");
        WorkerClient client = connect(worker);
        CompletableFuture<Result> queued =
                client.submit(new Action.LoadWeights(1, 0, 0, Long.MAX_VALUE - 1, Action.NO_DEADLINE, 0));
        client.submit(new Action.ClearCache(2)).get();
        shell("kill -" + signal + " " + worker.process().pid()).ok();
        assertThat(queued.get().status()).isEqualTo(Status.SHUTTING_DOWN);
        worker.finish().ok();
        assertThat(run("stat", "--format", "json").out())
                .contains("\"acknowledged_sequence\":2", "\"synced_sequence\":2", "\"open\":false");
    }

    @Test
    void expectedFailuresAreOneLineWithTheCause() throws IOException {
        int port = serve("--worker", "echo").port();
        assertThat(run("serve", "--port", 0).complaint(1)).contains("workerbridge-journal", "in use");
        assertThat(run("serve", "--port", port, "--journal", "other").complaint(1))
                .contains("cannot listen", "--port");
        assertThat(run("serve", "--worker", "nope").complaint(2)).contains("emulated, onnx, echo");
        assertThat(run("serve", "--max-journal", "lots").complaint(2)).contains("--max-journal", "4GiB");
        assertThat(run("serve", "--max-journal", "4k").complaint(2)).contains("at least 1MiB");
        assertThat(run("serve", "--tls-key", "key").complaint(2)).contains("--tls-cert");
        assertThat(run("dump", "absent\u001b[2J").complaint(1)).contains("absent\\u001b[2J");
        assertThat(directory.resolve("other")).doesNotExist();

        Files.writeString(
                directory.resolve("worker.cfg"), "WorkerConfig: {\n  memory_settings = { io_pool_size = big; };\n};");
        environment.put("CLOCKWORK_CONFIG_FILE", "worker.cfg");
        assertThat(run("serve", "--port", 0, "--journal", "third").complaint(1)).contains("worker.cfg", "line 2");
    }

    @Test
    void helpTheVersionAndCompletionWork() {
        assertThat(run("dump", "--help").ok().out()).contains("Examples:");
        assertThat(run("--version").ok().out()).matches("workerbridge \\d+\\.\\d+\\.\\d+\n");
        assertThat(shell("source <(\"$wb\" completion); COMP_WORDS=(workerbridge dump --fol); COMP_CWORD=2;"
                                + " COMP_LINE='workerbridge dump --fol';"
                                + " set +e; _complete_workerbridge; echo ${COMPREPLY[@]}")
                        .out())
                .isEqualTo("--follow\n");
    }

    @Test
    void sendLeavesAnotherControllersResultsUnacknowledgedUnlessItIsToCollectThem() {
        store(Stream.of(output(1, new byte[1])));
        Running worker = serve("--worker", "echo", "--port", Ports.reserve());
        assertThat(run("send", worker.address(), "clear-cache").ok().err())
                .contains("left unacknowledged (1)", "--collect");
        worker.stop().ok();
        assertThat(run("dump", "--unacknowledged").ok().lines()).hasSize(3);
        assertThat(run("send", worker.address(), "clear-cache").complaint(1)).contains("refused");

        String address = serve("--worker", "echo").address();
        assertThat(run("send", address, "clear-cache", "--collect").ok().lines())
                .hasSize(3);
        assertThat(run("send", address, "clear-cache").ok().err()).isEmpty();
    }

    @Test
    void servesMetricsAndHealth() throws Exception {
        Running worker = serve("--worker", "echo", "--metrics-port", 0, "--max-journal", "1m");
        WorkerClient client = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", worker.port()).build()));
        client.submit(new Action.ClearCache(1)).get();
        String base = worker.metricsUrl();
        await().untilAsserted(() -> assertThat(get(base + "/metrics").body())
                .contains(
                        "# TYPE workerbridge_actions_total counter",
                        "workerbridge_actions_total{type=\"clear_cache\"} 1.0",
                        "workerbridge_results_total{type=\"error\"} 0.0",
                        "workerbridge_connected 1.0",
                        "workerbridge_acknowledged_sequence 1.0",
                        "workerbridge_longest_duty_cycle_seconds"));
        assertThat(get(base + "/health").statusCode()).isEqualTo(200);
        worker.stop().ok();

        store(IntStream.range(0, 12).mapToObj(id -> output(id, new byte[100_000])));
        Running full = serve("--worker", "echo", "--metrics-port", 0, "--max-journal", "1m");
        HttpResponse<String> health = get(full.metricsUrl() + "/health");
        assertThat(health.statusCode()).isEqualTo(503);
        assertThat(health.body()).contains("full");
    }

    @Test
    @Tag("long")
    void aGibibyteOfBacklogReplaysInASmallHeap() {
        byte[] body = new byte[1 << 20];
        store(IntStream.range(0, 1024).mapToObj(id -> output(id, body)));
        AtomicLong bytes = new AtomicLong();
        Running worker = serve("--worker", "echo");
        WorkerClient client = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", worker.port()).build(),
                results ->
                        bytes.addAndGet(((Result.Infer) results.get(0)).output().length())));
        client.submit(new Action.Infer(1, 0, 0, 1, Payload.EMPTY)).join();
        assertThat(bytes).hasValue(1L << 30);
    }

    @Test
    void anInputThatTheHeapCannotHoldCostsOnlyItsAction() {
        WorkerClient client = connect(serve("--worker", "echo"));
        assertThat(client.submit(new Action.Infer(1, 0, 0, 1, Payload.wrap(new byte[64 << 20])))
                        .join()
                        .status())
                .isEqualTo(Status.INFER_TOO_MUCH_INPUT);
        assertThat(client.submit(new Action.ClearCache(2)).join().status()).isZero();
    }

    @ParameterizedTest
    @ValueSource(strings = {"emulated", "onnx", "echo"})
    @Tag("long")
    void theWarmUpLeavesNothingInTheJournalOrTheTemporaryDirectory(String name) throws IOException {
        Path temporary = Files.createDirectory(directory.resolve("tmp"));
        environment.merge("JAVA_OPTS", " -Djava.io.tmpdir=" + temporary, String::concat);
        Running worker = serve("--worker", name, "--warm-up", "700ms");

        assertThat(run("send", worker.port(), "get-worker-state").ok().out()).contains("models=0");

        assertThat(withoutPauseWarnings(worker.stop().ok().err()))
                .doesNotContain("WARN")
                .containsOnlyOnce("connected");
        assertThat(run("dump").ok().lines()).hasSize(2);
        assertThat(temporary).isDirectoryNotContaining("glob:**/workerbridge-*");
    }
}
