package io.workerbridge.server;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;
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
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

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

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "REPLAY | 0 | acts | plain\\R",
                "REPLAY | 2 | waits | plain, replaying 2 results",
                "SKIP | 2 | leaves | plain, skipping 2 unacknowledged results up to sequence 3"
            })
    void aPlainControllerIsLoggedOnceWithWhatBecomesOfTheBacklog(
            PlainBacklog policy, int backlog, String behaviour, String expected) throws IOException {
        System.setErr(new PrintStream(log, true, UTF_8));
        AtomicLong skewNs = new AtomicLong();
        launch(config().plainBacklog(policy).clock(() -> EpochClock.nowNs() + skewNs.get()), ServerFixture::echoing);
        try (RawController earlier = connect()) {
            earlier.roundTrip(1, 0);
        }
        awaitCounter("connected", 0);
        IntStream.range(0, backlog).forEach(id -> server.sendResult(orphan(9)));
        RawController plain = connect();
        awaitCounter("connects", 2);
        String peer = " 127.0.0.1:" + plain.socket.getLocalPort() + ":";

        if (behaviour.equals("acts")) {
            plain.roundTrip(2, 0);
        }
        if (!behaviour.equals("leaves")) {
            skewNs.addAndGet(SECONDS.toNanos(6));
            await().until(() -> log.toString(UTF_8).contains("connected" + peer));
        }
        plain.close();

        await().until(() -> log.toString(UTF_8).contains("closed" + peer));
        assertThat(log.toString(UTF_8)).containsOnlyOnce("connected" + peer).containsPattern(peer + " " + expected);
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
