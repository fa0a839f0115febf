package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.generated.Headers;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class BackPressureTest extends ServerFixture {
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void theClientWaitsForRoomAndNothingFails(boolean byBytes) throws Exception {
        launchHolding(byBytes ? config().maxHeldBytes(4500) : config().maxHeldActions(5));
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        List<CompletableFuture<Result>> futures = IntStream.range(0, 300)
                .mapToObj(id -> client.submit(infer(id, 1000)))
                .toList();

        for (int answered = 0; answered < futures.size(); answered++) {
            int expected = Math.min(5, futures.size() - answered);
            await().pollInterval(Duration.ofMillis(1)).until(() -> held.size() >= expected);
            assertThat(held).hasSize(expected);
            server.sendResult(echo(take()));
        }

        assertThat(futures).allMatch(future -> future.join() instanceof Result.Infer);
    }

    @Test
    void whoeverOverrunsGetsErrorsWhileAcknowledgementsAndHeartbeatsFlow() throws Exception {
        launchHolding(config().maxHeldActions(2).maxHeldBytes(10_000));
        RawController controller = connect();
        Headers.Welcome welcome = controller.hello(1);
        assertThat(List.of(welcome.getMaxHeldActions(), welcome.getMaxHeldBytes()))
                .containsExactly(2L, 10_000L);
        controller.send(RawController.inferFrame(1, 1, new byte[50_000]));
        controller.send(RawController.inferFrame(2, 2, new byte[1]));
        controller.send(RawController.clearCacheFrame(3, 3));

        assertThat(controller.expectError().getStatus()).isEqualTo(Status.INFER_TOO_MUCH_INPUT);
        Headers.ErrorResult refusal = controller.expectError();
        assertThat(refusal.getMessage()).contains("holds as much as it may");
        assertThat(refusal.getRefused()).isTrue();
        controller.ack(2);
        awaitCounter("acknowledged_sequence", 2);
        assertThat(controller.readAny().type())
                .as("a heartbeat, and no WINDOW unasked")
                .isEqualTo(203);

        server.sendResult(echo(take()));
        controller.send(RawController.clearCacheFrame(4, 4));
        assertThat(take().id()).isEqualTo(4);
    }

    @Test
    void aSuccessorWaitsForTheRoomThatItsPredecessorTook() throws Exception {
        launchHolding(config().maxHeldActions(1));
        connect().send(RawController.clearCacheFrame(1, 0));
        Action predecessors = take();
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        CompletableFuture<Result> future = client.submit(new Action.ClearCache(2));
        client.whenConnected().get();

        server.sendResult(echo(predecessors));
        server.sendResult(echo(take()));

        assertThat(future.get().status()).isZero();
    }

    @Test
    void answersByBareIdFreeTheirRoom() {
        ExecutorService thread = Executors.newSingleThreadExecutor();
        closing(thread::shutdownNow);
        launch(config().maxHeldActions(3), controller -> actions -> {
            int id = actions.get(0).id();
            thread.execute(() -> controller.sendResult(orphan(id)));
        });
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));

        assertThat(IntStream.range(0, 2000)
                        .mapToObj(id -> client.submit(new Action.ClearCache(id % 7)))
                        .toList())
                .allMatch(future -> future.join() instanceof Result.ClearCache);
        awaitCounter("held_actions", 0);
    }

    @Test
    void actionsThatTheWorkerDropsAreCountedAndDoNotWedgeIt() throws Exception {
        AtomicLong skewNs = new AtomicLong();
        launchHolding(config().maxHeldActions(1).clock(() -> EpochClock.nowNs() + skewNs.get()));
        RawController controller = connect();
        controller.send(RawController.clearCacheFrame(1, 0));
        take();

        skewNs.set(MINUTES.toNanos(11));

        awaitCounter("abandoned_actions", 1);
        controller.send(RawController.clearCacheFrame(2, 0));
        assertThat(take().id()).isEqualTo(2);
    }

    @Test
    void anActionIsChargedForTheHeapThatItsHeaderTakesOnceDecoded() throws Exception {
        launchHolding(config().maxHeldBytes(1 << 20));
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        List<Integer> sizes = Collections.nCopies(100_000, 1000);

        client.submit(new Action.Infer(1, 0, 0, Action.AT_ONCE, Action.NO_DEADLINE, 0, 1, sizes, Payload.EMPTY));
        await().until(() -> counter("held_bytes") > 0);
        assertThat(counter("held_bytes"))
                .as("a reference and an Integer for each")
                .isGreaterThan(20L * sizes.size());
    }

    private static Action infer(int id, int bytes) {
        return new Action.Infer(id, 0, 0, 1, Payload.wrap(new byte[bytes]));
    }
}
