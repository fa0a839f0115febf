package io.workerbridge.server;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.PrintStream;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class LoggingTest extends ServerFixture {
    private final PrintStream original = System.err;
    private final ByteArrayOutputStream log = new ByteArrayOutputStream();

    @AfterEach
    void restoreTheLog() {
        System.setErr(original);
    }

    @Test
    void aBlockedLogHoldsUpNeitherTheServerNorTheClient() throws Exception {
        CompletableFuture<Void> unblocked = new CompletableFuture<>();
        System.setErr(new PrintStream(new OutputStream() {
            @Override
            public void write(int value) {
                unblocked.join();
            }
        }));
        try {
            launchEcho();
            connect().close();
            WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));

            assertThat(client.submit(new Action.ClearCache(1)).get(2, MINUTES).status())
                    .isZero();
            server.close();
        } finally {
            unblocked.complete(null);
        }
    }

    @Test
    void aSlowHelloIsLoggedAsOneController() throws IOException {
        System.setErr(new PrintStream(log, true, UTF_8));
        AtomicLong nowNs = new AtomicLong(EpochClock.nowNs());
        launch(config().clock(() -> nowNs.addAndGet(1000)), ServerFixture::echoing)
                .sendResult(orphan(1));
        RawController slow = connect();
        await().until(() -> nowNs.addAndGet(MILLISECONDS.toNanos(50)) > 0 && counter("connects") == 1);
        awaitCounter("replayed_results", 1);
        slow.hello(1);
        slow.close();
        await().until(() -> log.toString(UTF_8).contains("closed 127.0.0.1:" + slow.socket.getLocalPort()));

        assertThat(log.toString(UTF_8)).containsOnlyOnce("connected 127.0.0.1:" + slow.socket.getLocalPort());
    }
}
