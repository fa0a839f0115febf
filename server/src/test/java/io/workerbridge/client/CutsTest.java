package io.workerbridge.client;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.testing.CuttingProxy;
import io.workerbridge.testing.ServerFixture;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class CutsTest extends ServerFixture {
    private static final int ACTIONS = 100_000;
    private static final int CUTS = 200;

    @Test
    void everyActionRunsOnceAndGetsOneRightResultThroughCutsInBothDirections() throws Exception {
        AtomicIntegerArray runs = new AtomicIntegerArray(ACTIONS);
        AtomicIntegerArray answers = new AtomicIntegerArray(ACTIONS);
        ExecutorService senders = Executors.newFixedThreadPool(4);
        closing(senders::shutdownNow);
        launch(config(), controller -> actions -> {
            runs.incrementAndGet(actions.get(0).id());
            senders.execute(() -> controller.sendResult(echo(actions.get(0))));
        });
        CuttingProxy proxy = closing(new CuttingProxy(server.address(), 42, CUTS, 40_000));
        WorkerClient client = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", proxy.port()).build(),
                results -> results.forEach(result -> answers.incrementAndGet(result.actionId()))));

        Semaphore window = new Semaphore(200);
        List<CompletableFuture<Result>> futures = new ArrayList<>();
        for (int id = 0; id < ACTIONS; id++) {
            window.acquire();
            futures.add(client.submit(new Action.Infer(id, 0, 0, 1, input(id))));
            futures.get(id).whenComplete((result, error) -> window.release());
        }
        for (int id = 0; id < ACTIONS; id++) {
            Result.Infer result = (Result.Infer) futures.get(id).get();
            assertThat(result.actionId()).isEqualTo(id);
            assertThat(result.output()).isEqualTo(input(id));
        }
        awaitCounter("acknowledged_sequence", ACTIONS);
        assertThat(IntStream.range(0, ACTIONS).filter(id -> runs.get(id) != 1 || answers.get(id) != 1))
                .isEmpty();
        assertThat(proxy.cuts(0) + proxy.cuts(1)).isGreaterThanOrEqualTo(CUTS);
        assertThat(Math.min(proxy.cuts(0), proxy.cuts(1))).isGreaterThan(CUTS / 4);
    }

    private static Payload input(int id) {
        byte[] bytes = new byte[id % 100];
        new SplittableRandom(id).nextBytes(bytes);
        return Payload.wrap(bytes);
    }
}
