package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.EpochClock;
import io.workerbridge.client.ClientLoop;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** A call is slow here because it moves the clock. */
class SlowCallsTest extends ServerFixture {
    private static final int CALLS = 130;

    private final AtomicLong skewNs = new AtomicLong();
    private final LongSupplier clock = () -> EpochClock.nowNs() + skewNs.get();

    @Test
    void resultsGoOutBetweenSlowActionsAndTheirSenderIsNotTakenForSilent() throws IOException {
        Semaphore seen = new Semaphore(1);
        launch(config().clock(clock), controller -> actions -> {
            seen.acquireUninterruptibly();
            skewNs.addAndGet(MILLISECONDS.toNanos(100));
            controller.sendResult(echo(actions.get(0)));
        });
        closing(() -> seen.release(CALLS));
        RawController controller = connect();
        controller.hello(1);
        ByteArrayOutputStream burst = new ByteArrayOutputStream();
        IntStream.rangeClosed(1, CALLS)
                .forEach(id ->
                        burst.writeBytes(RawController.clearCacheFrame(id, id).bytes()));
        controller.send(burst.toByteArray());

        for (int sequence = 1; sequence <= CALLS; sequence++) {
            assertThat(controller.expect(105).messageId()).isEqualTo(sequence);
            seen.release();
        }
    }

    @Test
    void aClientComesUpForAirAfterEachSlowCallback() {
        launchEcho()
                .sendResults(
                        IntStream.range(0, CALLS).mapToObj(id -> orphan(id)).toList());
        ClientLoop loop = closing(ClientLoop.manual());
        AtomicInteger calls = new AtomicInteger();
        WorkerClient.connect(clientConfig().loop(loop).clock(clock).build(), results -> {
            calls.incrementAndGet();
            skewNs.addAndGet(MILLISECONDS.toNanos(100));
        });

        await().pollInSameThread().pollInterval(Duration.ofMillis(1)).until(() -> {
            int before = calls.get();
            loop.poll();
            assertThat(calls.get() - before).isLessThanOrEqualTo(1);
            return calls.get() == CALLS;
        });
        assertThat(counter("connects")).isEqualTo(1);
    }
}
