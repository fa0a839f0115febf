package io.workerbridge.tools;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import io.workerbridge.tools.testing.StrictController;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.agrona.concurrent.BackoffIdleStrategy;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

class RelayIT extends Cli {
    @Test
    void oneProcessFrontsManyWorkersOverTlsAndOneThatIsAwayDelaysNoOther() throws IOException {
        shell(manualBlock("operations.md", "bash")).ok();
        Running worker = serve(
                "--worker", "echo", "--tls-cert", "worker.pem", "--tls-key", "worker.key", "--tls-client-ca", "ca.pem");
        Proxy nowhere = closing(new Proxy());
        Running relay = start(
                "relay",
                "localhost:" + worker.port(),
                nowhere.port(),
                "--port",
                0,
                "--max-waiting-actions",
                1,
                "--shutdown-timeout",
                0,
                "--tls-cert",
                "controller.pem",
                "--tls-key",
                "controller.key",
                "--tls-ca",
                "ca.pem");
        await().until(() -> relay.output().matches("(listening on 127.0.0.1:\\d+\n){2}"));
        List<Integer> ports = relay.output()
                .lines()
                .map(line -> Integer.valueOf(line.replaceAll(".*:", "")))
                .toList();
        StrictController served = closing(new StrictController(ports.get(0)));
        StrictController waiting = closing(new StrictController(ports.get(1)));
        waiting.send(new Action.ClearCache(0));
        assertThat(waiting.ask(new Action.ClearCache(1)).status()).isEqualTo(Status.RUNTIME_ERROR);

        Payload input = Payload.wrap(new byte[3_000_000]);
        assertThat(((Result.Infer) served.ask(new Action.Infer(0, 0, 0, 1, input))).output())
                .isEqualTo(input);

        relay.process().destroy();
        served.expectFin();
        served.close();
        assertThat(waiting.read().result().status()).isEqualTo(Status.SHUTTING_DOWN);
        waiting.expectFin();
        waiting.close();
        assertThat(relay.finish().ok().err()).contains("INFO connected 127.0.0.1:", "the relay is shutting down");
    }

    @Test
    void anActionThatTheClientGivesUpOnGetsAnError() throws IOException {
        Running relay = start("relay", closing(new Proxy()).port(), "--port", 0, "--timeout", "100ms");
        StrictController controller = closing(new StrictController(relay.port()));
        assertThat(((Result.Failure) controller.ask(new Action.ClearCache(0))).message())
                .contains("no result from the worker within 100 ms");

        assertThat(run("relay", "a", "b", "c", "--port", "1,2").complaint(2)).contains("3 workers and 2 ports");
        assertThat(run("relay", closing(new Proxy()).port(), "--port", relay.port())
                        .complaint(1))
                .contains("cannot listen");
    }

    @Test
    void anOutputThatItsHeapCannotHoldFailsAloneAndNoEvictionIsLoggedForAControllerThatHasGone() throws IOException {
        WorkerServer worker = closing(WorkerServer.launch(
                ServerConfig.builder(journal())
                        .port(0)
                        .idleStrategy(BackoffIdleStrategy::new)
                        .build(),
                self -> actions -> {
                    if (actions.get(0) instanceof Action.Infer infer) {
                        self.sendResult(
                                new Result.Infer(infer, Timing.between(1, 1), Payload.wrap(new byte[infer.id()])));
                    }
                }));
        environment.merge("JAVA_OPTS", " -Xmx48m", String::concat);
        Running relay = start("relay", worker.address().getPort(), "--port", 0);
        StrictController controller = closing(new StrictController(relay.port()));

        for (int bytes : List.of(15_000_000, 15_000_001, 15_000_002, 60_000_000, 15_000_003)) {
            Result result = controller.ask(new Action.Infer(bytes, 0, 0, 1, Payload.EMPTY));
            assertThat(result instanceof Result.Failure failure ? failure.message() : "delivered")
                    .endsWith(bytes == 60_000_000 ? "no room for an output of 60000000 bytes" : "delivered");
        }
        controller.send(new Action.EvictWeights(0, 0, 0));
        controller.ask(new Action.Infer(1, 0, 0, 1, Payload.EMPTY));
        controller.close();
        await().until(() -> relay.log().contains("INFO closed"));
        assertThat(relay.log()).doesNotContain("answering the eviction");
    }

    @Test
    @Tag("long")
    void theExampleOfAPlainControllerGetsItsResults() {
        Running relay = start("relay", serve().port(), "--port", 0);
        Path example = Path.of("src/dist/examples/plain_controller.py").toAbsolutePath();

        assertThat(exec("python3", example, relay.port()).finish().ok().lines())
                .containsExactly(
                        "result of type 101, with 0 bytes",
                        "result of type 102, with 0 bytes",
                        "result of type 103, with 4000 bytes");
    }
}
