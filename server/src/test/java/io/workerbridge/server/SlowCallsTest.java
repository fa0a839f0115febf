package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;

import io.workerbridge.api.EpochClock;
import io.workerbridge.generated.Headers;
import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.SocketAcceptor;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

/** A call is slow here because it moves the clock. */
class SlowCallsTest extends ServerFixture {
    private static final int CALLS = 130;

    private final AtomicLong skewNs = new AtomicLong();
    private final LongSupplier clock = () -> EpochClock.nowNs() + skewNs.get();

    /** The test turns the loop itself. No syncer runs, since one that is committing may delay a result by a call. */
    @Test
    void resultsGoOutBetweenSlowActionsAndTheirSenderIsNotTakenForSilent() throws IOException {
        Acceptor acceptor = SocketAcceptor.open(config().build().address(), null, 1);
        RawController controller = closing(new RawController(acceptor.address()));
        List<Long> received = new ArrayList<>();
        SimulatedServer simulated = new SimulatedServer(
                config(), acceptor, clock, (call, path, position, length) -> {}, results -> actions -> {
                    if (actions.get(0).id() > 1) {
                        received.add(
                                assertDoesNotThrow(() -> controller.expect(105)).messageId());
                    }
                    skewNs.addAndGet(MILLISECONDS.toNanos(100));
                    results.sendResult(echo(actions.get(0)));
                });
        closing(simulated::release);
        controller.send(RawController.helloFrame(1, 1, 0, 0, 0));
        turnUntil(simulated, () -> controller.socket.getInputStream().available() > 0);
        controller.expect(201);

        ByteArrayOutputStream burst = new ByteArrayOutputStream();
        IntStream.rangeClosed(1, CALLS + 1)
                .forEach(id ->
                        burst.writeBytes(RawController.clearCacheFrame(id, id).bytes()));
        controller.send(burst.toByteArray());
        turnUntil(simulated, () -> received.size() == CALLS);

        assertThat(received).isEqualTo(LongStream.rangeClosed(1, CALLS).boxed().toList());
    }

    @Test
    void eachResultOfABurstHasItsOwnTimeThoughItsWorkerReportsNone() throws IOException {
        launch(config().clock(clock), controller -> actions -> {
            skewNs.addAndGet(actions.get(0).id() > 1000 ? MILLISECONDS.toNanos(200) : 0);
            controller.sendResult(echo(actions.get(0)));
        });
        RawController controller = connect();
        ByteArrayOutputStream burst = new ByteArrayOutputStream();
        IntStream.rangeClosed(1, 1010)
                .forEach(id ->
                        burst.writeBytes(RawController.clearCacheFrame(id, 0).bytes()));
        controller.send(burst.toByteArray());

        long lastNs = 0;
        for (int id = 1; id <= 1010; id++) {
            long sentNs = Headers.ClearCacheResult.parseFrom(
                            controller.expect(105).header())
                    .getResultSent();
            assertThat(sentNs - lastNs).isGreaterThanOrEqualTo(id > 1000 ? MILLISECONDS.toNanos(200) : 0);
            lastNs = sentNs;
        }
    }

    private static void turnUntil(SimulatedServer simulated, Callable<Boolean> condition) {
        await().pollInSameThread().pollInterval(Duration.ofMillis(1)).until(() -> simulated.turn() && condition.call());
    }
}
