package io.workerbridge.tools.worker.process;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("long")
class ProcessIT extends Cli {
    private static final Path CHILD = Path.of("src/test/python/child.py").toAbsolutePath();

    private Running worker;
    private WorkerClient client;

    @Test
    void theReadmesModelRunsWithNothingInstalled() throws IOException {
        Files.writeString(directory.resolve("model.py"), manualBlock("../README.md", "python"));
        launch("--", "python3", "model.py");

        assertThat(ask("{\"text\": \"to be\"}")).isEqualTo("{\"words\":2}");
        assertThat(client.submit(new Action.LoadWeights(0, 0, 0)).join().status())
                .isZero();
    }

    @Test
    void failuresAndPrintingCostOnlyTheirOwnAction() {
        launch("--max-body", "3MiB", "--", "python3", CHILD);
        byte[] large = new byte[3 << 20];
        new Random(1).nextBytes(large);

        assertThat(ask("raise it")).isEqualTo("2: KeyError: 'it'");
        assertThat(ask("text a")).isEqualTo("2: TypeError: the function must give bytes, not str");
        assertThat(ask("zeros 4000000")).isEqualTo("2: the output has 4000000 bytes, and the limit is 3145728");
        assertThat(ask("fork")).isEqualTo("fork");
        assertThat(ask("print this")).isEqualTo("print this");
        assertThat(ask("")).isEmpty();
        assertThat(((Result.Infer) submit(large).join()).output()).isEqualTo(Payload.wrap(large));
        await().until(() -> worker.log().contains("child 0: printed this"));
        assertThat(worker.log()).contains("Traceback", "raw \\u001b[2J").containsOnlyOnce("is ready");
    }

    @Test
    void anActionThatKillsItsChildRunsTwiceAndHealthFailsWhileNoChildCanStart() throws Exception {
        launch("--metrics-port", 0, "--", "python3", CHILD);
        CompletableFuture<Result> killer = submit("crash");

        assertThat(ask("next")).isEqualTo("next");
        assertThat(text(killer.join())).endsWith("the second exited with status 139, or was killed by SIGSEGV");
        assertThat(directory.resolve("crashes")).hasContent("xx");

        Path broken = Files.createFile(directory.resolve("broken"));
        ProcessHandle.of(Long.parseLong(ask("who").split(" ")[1])).orElseThrow().destroyForcibly();
        await().until(() -> get(worker.metricsUrl() + "/health").body().contains("the weights are missing"));
        long latestNs = EpochClock.nowNs() + MILLISECONDS.toNanos(300);
        Action hasty = new Action.Infer(2, 0, 0, Action.AT_ONCE, latestNs, 0, 1, List.of(), Payload.EMPTY);
        assertThat(client.submit(hasty).join().status()).isEqualTo(Status.INFER_TOO_LATE);
        CompletableFuture<Result> waiting = submit("patient");
        assertThat(client.submit(new Action.GetWorkerState(3)).join().status()).isZero();
        Files.delete(broken);
        assertThat(text(waiting.join())).isEqualTo("patient");
        assertThat(get(worker.metricsUrl() + "/health").statusCode()).isEqualTo(200);
        assertThat(worker.log()).containsOnlyOnce("INFO connected");
    }

    @Test
    void aChildThatEndsWithoutReadingAnActionDoesNotCountAgainstIt() {
        launch("-o", "processes=3", "--", "python3", CHILD, "once");

        assertThat(Stream.generate(() -> ask("four")).limit(6)).containsOnly("four");
    }

    @Test
    void aChildsEndIsNoticedThoughAnotherProcessKeepsItsSocketOpen() {
        launch("--", "python3", CHILD, "detach");

        assertThat(ask("four")).endsWith("the second exited with status 3");
    }

    /** An answer that is written late stands for one that is read late. A busy machine may need another try. */
    @Test
    void anAnswerIsStillReadJustAfterItsChildHasEnded() {
        launch("--", "python3", CHILD, "detach");

        await().until(() -> ask("late").equals("late"));
    }

    @Test
    void theRunLimitKillsTheChildWithAllThatItStarted() {
        launch("--run-limit", "5s", "--", "python3", CHILD);

        assertThat(ask("hang")).contains("longer than the limit of 5000 ms");
        await().until(() -> worker.log().contains("child 0 was killed at the run limit"));
        awaitDeathOfHangingProcesses();
    }

    @Test
    void noChildOutlivesABridgeThatIsKilled() {
        launch("--", "python3", CHILD);
        submit("hang");
        await().until(() -> worker.log().contains("hanging as"));

        worker.kill();
        awaitDeathOfHangingProcesses();
    }

    @Test
    void sigtermLetsTheRunningActionFinish() throws IOException {
        launch("--shutdown-timeout", "2m", "--metrics-port", 0, "--", "python3", CHILD);
        CompletableFuture<Result> running = submit("await go");
        await().until(() -> worker.log().contains("awaiting go"));

        worker.process().destroy();
        await().until(() -> get(worker.metricsUrl() + "/health").body().contains("shutting down"));
        Files.createFile(directory.resolve("go"));
        assertThat(text(running.join())).isEqualTo("await go");
        assertThat(withoutPauseWarnings(worker.finish().ok().err())).doesNotContain("WARN");
    }

    @Test
    void childrenHaveTheirNumbersAndAreReplacedAfterSoManyActions() {
        launch("-o", "processes=2", "-o", "max-actions=2", "--", "python3", CHILD);

        List<String> children = Stream.generate(() -> ask("who")).limit(8).toList();
        assertThat(children.stream().map(child -> child.split(" ")[0]).distinct())
                .containsExactlyInAnyOrder("0", "1");
        assertThat(children).allMatch(child -> Collections.frequency(children, child) <= 2);
        assertThat(withoutPauseWarnings(worker.log())).doesNotContain("WARN");
    }

    @Test
    void aBatchIsWhatIsWaitingAndOneThatFailsIsHalved() throws IOException {
        launch("--metrics-port", 0, "--", "python3", CHILD, "batches");
        CompletableFuture<Result> first = submit("await go");
        await().until(() -> worker.log().contains("awaiting go"));
        List<CompletableFuture<Result>> rest =
                Stream.of("a", "b", "c", "d", "e", "raise f").map(this::submit).toList();
        await().until(() -> get(worker.metricsUrl() + "/metrics").body().contains("held_actions 7"));

        Files.createFile(directory.resolve("go"));
        assertThat(text(first.join())).isEqualTo("await go of 1");
        assertThat(rest.stream().map(future -> text(future.join())))
                .containsExactly("a of 3", "b of 3", "c of 3", "d of 2", "e of 2", "2: KeyError: 'f'");
    }

    @Test
    void aCommandThatCannotStartEndsServeWithItsLastLines() throws IOException {
        Files.createFile(directory.resolve("broken"));

        Outcome broken = run("serve", "--port", 0, "--worker", "process", "--", "python3", CHILD);
        assertThat(broken.status()).isOne();
        assertThat(broken.err())
                .contains(
                        "waiting for 1 of 1", "exited with status 1 before it was ready; it last printed: the weights");
        assertThat(run("serve", "--port", 0, "--worker", "process", "--", "absent")
                        .err())
                .contains("status 127", "No such file");
        assertThat(run("serve", "--worker", "process").complaint(2)).contains("needs a command");
        assertThat(run("serve", "model.py").complaint(2)).contains("goes only with --worker process");
    }

    private void launch(Object... options) {
        worker = serve(Stream.concat(Stream.of("--worker", "process"), Stream.of(options))
                .toArray());
        client = connect(worker);
    }

    private CompletableFuture<Result> submit(byte[] input) {
        return client.submit(new Action.Infer(1, 0, 0, 1, Payload.wrap(input)));
    }

    private CompletableFuture<Result> submit(String input) {
        return submit(input.getBytes(UTF_8));
    }

    private String ask(String input) {
        return text(submit(input).join());
    }

    private static String text(Result result) {
        return result instanceof Result.Failure failure
                ? failure.status() + ": " + failure.message()
                : new String(((Result.Infer) result).output().toByteArray(), UTF_8);
    }

    /** A zombie that nobody has reaped has no command line. */
    private void awaitDeathOfHangingProcesses() {
        Matcher pids = Pattern.compile("hanging as (\\d+) (\\d+)").matcher(worker.log());
        assertThat(pids.find()).isTrue();
        for (String pid : List.of(pids.group(1), pids.group(2))) {
            await().until(() -> ProcessHandle.of(Long.parseLong(pid))
                    .flatMap(process -> process.info().command())
                    .isEmpty());
        }
    }
}
