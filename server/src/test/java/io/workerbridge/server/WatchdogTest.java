package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.time.Duration;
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
}
