package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.EpochClock;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.concurrent.Semaphore;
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
}
