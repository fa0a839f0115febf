package io.workerbridge.tools;

import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.UnansweredException;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** One bad action, plug-in or log against a real process. */
@Tag("long")
class FaultsIT extends Cli {
    @Test
    void anActionWhoseHandlerCallsSystemExitIsFoundLikeAnyOtherKiller() throws Exception {
        Proxy network = closing(new Proxy());
        WorkerClient client = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", network.port()).crashLimit(1).build()));
        CompletableFuture<Result> killer = client.submit(new Action.ClearCache(1));

        for (int run = 0; run < 2; run++) {
            Running worker = exec(
                    "bash",
                    "-c",
                    "exec \"$JAVA_HOME/bin/java\" $JAVA_OPTS" + " --add-opens java.base/java.lang.reflect=ALL-UNNAMED"
                            + " --add-exports java.base/sun.nio.ch=ALL-UNNAMED"
                            + " --add-exports java.base/jdk.internal.misc=ALL-UNNAMED"
                            + " --add-exports java.base/jdk.internal.ref=ALL-UNNAMED -cp '" + classPath() + ":"
                            + Path.of("target/test-classes").toAbsolutePath() + "' " + ExitingWorker.class.getName());
            network.leadTo(worker.port());
            await().until(() -> killer.isDone() || !worker.process().isAlive());
            if (!killer.isDone()) {
                network.leadTo(0);
            }
        }
        assertThat(killer).isCompletedExceptionally();
        assertThatThrownBy(killer::join).hasMessageContaining("crashed 1 times");
        assertThat(client.submit(new Action.ClearCache(2)).get().status()).isZero();
    }

    @Test
    void anActionThatKillsTheWorkerFailsAloneWithinEightCrashes() throws IOException {
        Proxy network = closing(new Proxy());
        WorkerClient client = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", network.port()).build()));
        List<CompletableFuture<Result>> futures = IntStream.range(0, 21)
                .mapToObj(id -> client.submit(infer(id, id == 13 ? FaultyProvider.HALTS : 0, 1)))
                .toList();

        for (int crashes = 0; !futures.get(20).isDone(); crashes++) {
            assertThat(crashes).isLessThanOrEqualTo(8);
            Running worker = serveFaulty();
            network.leadTo(worker.port());
            await().until(() -> !worker.process().isAlive() || futures.get(20).isDone());
            network.leadTo(0);
        }

        assertThatThrownBy(futures.get(13)::join)
                .cause()
                .isInstanceOfSatisfying(
                        UnansweredException.class,
                        e -> assertThat(e.reason()).isEqualTo(UnansweredException.Reason.POISON));
        assertThat(futures.stream()
                        .filter(future -> !future.isCompletedExceptionally()
                                && future.join().status() == 0))
                .hasSize(20);
    }

    @Test
    void aPlugInsRunIsShownAndFailsTheLivenessProbePastItsLimit() throws Exception {
        Running worker = serveFaulty("--metrics-port", 0, "--run-limit", "1s");
        CompletableFuture<Result> stuck = connect(worker).submit(infer(7, FaultyProvider.WAITS_FOR_GATE, 1));

        await().until(() -> get(worker.metricsUrl() + "/live").statusCode() == 503);
        assertThat(get(worker.metricsUrl() + "/live").body()).contains("infer 7 has been running for", "limit");
        assertThat(get(worker.metricsUrl() + "/metrics").body())
                .containsPattern("workerbridge_running_age_seconds [1-9]");
        await().until(() -> worker.log().contains("infer 7 has been running for"));

        Files.createFile(directory.resolve("gate"));
        assertThat(stuck.join().status()).isZero();
        await().until(() -> get(worker.metricsUrl() + "/live").statusCode() == 200);
        assertThat(get(worker.metricsUrl() + "/metrics").body()).contains("workerbridge_running_age_seconds 0.0");
    }

    @Test
    void aClientAtItsDefaultLimitsCannotRunASlowWorkerOutOfMemory() throws Exception {
        Running worker = serveFaulty("--metrics-port", 0);
        WorkerClient client = connect(worker);
        List<CompletableFuture<Result>> futures = IntStream.range(0, 131_000)
                .mapToObj(id -> client.submit(infer(id, id == 0 ? FaultyProvider.WAITS_FOR_GATE : 0, 500)))
                .toList();

        await().until(() -> {
            assertThat(worker.log()).doesNotContain("OutOfMemoryError");
            return get(worker.metricsUrl() + "/metrics")
                    .body()
                    .matches("(?s).*\nworkerbridge_held_actions 15\\d{3}\\..*");
        });
        Files.createFile(directory.resolve("gate"));

        assertThat(futures).allMatch(future -> future.join().status() == 0);
        worker.stop().ok();
    }

    @Test
    void aFullLogPipeStopsNeitherResultsNorShutdown() throws Exception {
        Running worker = serveWithBlockedLog("--worker", "echo");
        new Socket(InetAddress.getLoopbackAddress(), worker.port()).close();

        assertThat(connect(worker).submit(infer(1, 0, 1)).get(2, MINUTES).status())
                .isZero();

        worker.stop().ok();
    }

    @Test
    void aStuckLoopFailsBothProbesIsLocatedInTheLogAndStillEndsAtSigterm() throws Exception {
        Running worker = serveFaulty("--metrics-port", 0, "--shutdown-timeout", 0);
        assertThat(get(worker.metricsUrl() + "/live").statusCode()).isEqualTo(200);

        connect(worker).submit(infer(1, FaultyProvider.BLOCKS, 1));

        await().until(() -> get(worker.metricsUrl() + "/live").statusCode() == 503);
        assertThat(get(worker.metricsUrl() + "/health").body()).contains("has been stuck");
        await().until(() -> worker.log().contains("FaultyProvider"));
        Outcome ended = worker.stop();
        assertThat(ended.status()).isEqualTo(1);
        assertThat(ended.err()).contains("not stopped after 30 s");
    }

    @Test
    void eachAddressOfANameIsTried() throws IOException {
        Running worker = serve("--worker", "echo", "--bind", "127.0.0.3");
        Files.writeString(directory.resolve("hosts"), "127.0.0.2 twin\n127.0.0.3 twin\n");
        environment.merge("JAVA_OPTS", " -Djdk.net.hosts.file=hosts", String::concat);

        run("send", "twin:" + worker.port(), "clear-cache").ok();
    }

    @Test
    void anOptionThatThePlugInDidNotReadDrawsAWarning() {
        Running worker = serveFaulty("-o", "gaet=x", "-o", "gate=y");
        worker.port();
        worker.awaitLog("'gaet'");
        assertThat(worker.log()).containsOnlyOnce("has not read");
    }

    private Running serveFaulty(Object... options) {
        return serve(plugIn(FaultyProvider.class, "faulty", options));
    }

    private static Action infer(int id, int model, int bytes) {
        return new Action.Infer(id, model, 0, 1, Payload.wrap(new byte[bytes]));
    }
}
