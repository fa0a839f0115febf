package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.testing.ServerFixture;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ClientClockTest extends ServerFixture {
    private static final int CALLS = 130;

    private final AtomicLong skewNs = new AtomicLong();
    private final LongSupplier clock = () -> EpochClock.nowNs() + skewNs.get();

    @ParameterizedTest
    @ValueSource(longs = {24, -24})
    void aStepOfTheControllersClockFailsNothingAndLaterWindowsAreRight(long hours) throws Exception {
        launchHolding(config());
        WorkerClient client =
                closing(WorkerClient.connect(clientConfig().clock(clock).build()));
        CompletableFuture<Result> waiting = client.submit(new Action.ClearCache(1));
        Action first = take();

        long beganNs = EpochClock.nowNs();
        skewNs.set(HOURS.toNanos(hours));
        client.submit(new Action.LoadWeights(2, 0, 0, beganNs + skewNs.get(), Action.NO_DEADLINE, 0));

        long errorNs = ((Action.LoadWeights) take()).earliestNs() - beganNs;
        assertThat(Math.abs(errorNs)).isLessThan(EpochClock.nowNs() - beganNs);
        server.sendResult(echo(first));
        assertThat(waiting.get().status()).isZero();
    }

    @Test
    void aStepDuringACallbackDoesNotShiftTheWindowOfWhatItSubmits() throws Exception {
        launchHolding(config());
        WorkerClient client =
                closing(WorkerClient.connect(clientConfig().clock(clock).build()));
        long beganNs = EpochClock.nowNs();
        client.submit(new Action.ClearCache(1)).thenRun(() -> {
            skewNs.set(HOURS.toNanos(24));
            client.submit(new Action.LoadWeights(2, 0, 0, beganNs + skewNs.get(), Action.NO_DEADLINE, 0));
        });
        server.sendResult(echo(take()));

        long errorNs = ((Action.LoadWeights) take()).earliestNs() - beganNs;
        assertThat(Math.abs(errorNs)).isLessThan(EpochClock.nowNs() - beganNs);
    }

    @Test
    void aClientComesUpForAirAfterEachSlowCallback() {
        launchEcho()
                .sendResults(
                        IntStream.range(0, CALLS).mapToObj(id -> orphan(id)).toList());
        ClientLoop loop = closing(ClientLoop.manual());
        AtomicInteger calls = new AtomicInteger();
        WorkerClient.connect(clientConfig().loop(loop).timer(clock).build(), results -> {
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

    @Test
    void byDefaultNoActionTimesOutInALineThatMoves() throws Exception {
        launchHolding(config().maxHeldActions(2));
        WorkerClient client =
                closing(WorkerClient.connect(clientConfig().timer(clock).build()));
        List<CompletableFuture<Result>> futures = IntStream.range(0, 6)
                .mapToObj(id -> client.submit(new Action.ClearCache(id)))
                .toList();

        for (int i = 0; i < 5; i++) {
            Action action = take();
            // A poll may have read the timer before the last step, so two steps must stay under the limit of ten.
            skewNs.addAndGet(MINUTES.toNanos(4));
            server.sendResult(echo(action));
            assertThat(futures.get(i).get().status()).isZero();
        }

        skewNs.addAndGet(MINUTES.toNanos(17));
        assertThatThrownBy(futures.get(5)::get).hasMessageContaining("no result");
    }
}
