package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Worker;
import io.workerbridge.server.ServerClocks;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.testing.ServerFixture;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.function.LongSupplier;
import org.junit.jupiter.api.Test;

/** What a client that resends after a shutdown does with status 3 when no restart follows at once. */
class ShutdownStatusTest extends ServerFixture {
    private final AtomicLong skewNs = new AtomicLong();
    private final LongSupplier clock = () -> EpochClock.nowNs() + skewNs.get();

    @Test
    void itIsDeliveredIfTheWorkerGoesOnServing() {
        launchOnClock(config(), controller -> actions -> controller.sendResult(givenUp(actions.get(0))));
        CompletableFuture<Result> future = connectOnClock().submit(new Action.ClearCache(1));

        await().until(() -> skewNs.addAndGet(MILLISECONDS.toNanos(200)) > 0 && future.isDone());
        assertThat(future.join().status()).isEqualTo(Status.SHUTTING_DOWN);
    }

    @Test
    void itIsKeptBackForAsLongAsAShutdownTakes() throws Exception {
        CompletableFuture<Void> mayClose = new CompletableFuture<>();
        class SlowToClose implements Worker, AutoCloseable {
            @Override
            public void sendActions(List<Action> actions) {
                held.addAll(actions);
            }

            @Override
            public void close() {
                server.sendResult(givenUp(held.remove()));
                mayClose.join();
            }
        }
        int port = launchOnClock(config().shutdownTimeout(Duration.ofHours(1)), controller -> new SlowToClose())
                .address()
                .getPort();
        closing(() -> mayClose.complete(null));
        CompletableFuture<Result> future = connectOnClock().submit(new Action.ClearCache(1));
        awaitCounter("held_actions", 1);

        server.shutdown();
        await().until(() -> server.lastSequence() == 1);
        // Time moves on only as heartbeats go both ways, so that a slow machine does not look like a silent peer.
        while (skewNs.get() < SECONDS.toNanos(40)) {
            long sent = counter("sent_bytes");
            long received = counter("received_bytes");
            skewNs.addAndGet(SECONDS.toNanos(2));
            await().until(() -> counter("sent_bytes") > sent && counter("received_bytes") > received);
        }
        assertThat(future).isNotDone();
        mayClose.complete(null);
        server.close();
        launchOnClock(config().port(port), ServerFixture::echoing);
        assertThat(future.get().status()).isZero();
    }

    private WorkerServer launchOnClock(ServerConfig.Builder config, Function<Controller, Worker> worker) {
        return launch(ServerClocks.set(config, clock), worker);
    }

    private WorkerClient connectOnClock() {
        return closing(WorkerClient.connect(
                clientConfig().timer(clock).resendAfterShutdown().build()));
    }

    private static Result givenUp(Action action) {
        return new Result.Failure(action.ref(), Status.SHUTTING_DOWN, "given up");
    }
}
