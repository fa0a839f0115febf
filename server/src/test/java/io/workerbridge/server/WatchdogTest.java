package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.DAYS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.EpochClock;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class WatchdogTest extends ServerFixture {
    @Test
    void aLoopThatStandsStillIsReportedUntilItTurnsAgain() throws IOException {
        CompletableFuture<Void> released = new CompletableFuture<>();
        launch(config().stallLimit(Duration.ofMillis(600)), controller -> actions -> released.join());
        closing(() -> released.complete(null));

        connect().send(RawController.clearCacheFrame(1, 0));

        await().until(() -> server.stall().isPresent());
        assertThat(server.trouble().orElseThrow()).contains("has been stuck");
        released.complete(null);
        await().until(() -> server.stall().isEmpty() && server.trouble().isEmpty());
    }

    @Test
    void anActionThatIsAnsweredWhileTheLoopStandsStillIsNoLongerRunning() {
        CompletableFuture<Action> first = new CompletableFuture<>();
        CompletableFuture<Void> released = new CompletableFuture<>();
        launch(config(), controller -> actions -> {
            if (!first.complete(actions.get(0))) {
                controller.sendResult(echo(first.join()));
                released.join();
            }
        });
        closing(() -> released.complete(null));
        long tomorrowNs = EpochClock.nowNs() + DAYS.toNanos(1);
        try (WorkerClient client = WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", server.address().getPort()).build())) {
            client.sendActions(List.of(new Action.ClearCache(1)));
            await().until(() -> !server.runningAge().isZero());

            client.sendActions(List.of(new Action.EvictWeights(
                    ActionRef.of(2, ActionType.EVICT_WEIGHTS), 0, 0, tomorrowNs, Action.NO_DEADLINE)));

            await().until(() -> server.runningAge().isZero());
            released.complete(null);
        }
    }
}
