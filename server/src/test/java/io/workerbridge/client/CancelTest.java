package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.CancellableWorker;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.server.ServerClocks;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.ThreadedWorker;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class CancelTest extends ServerFixture {
    private final CompletableFuture<Void> mayFinish = new CompletableFuture<>();
    private final List<Action.Infer> actions = IntStream.range(0, 4)
            .mapToObj(id -> new Action.Infer(id, 0, 0, 1, Payload.EMPTY))
            .toList();

    @Test
    void aWaitingActionNeverRunsAndARunningOneFinishes() throws Exception {
        launchThreaded(config());
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        List<CompletableFuture<Result>> futures =
                actions.stream().map(client::submit).toList();
        take();
        awaitCounter("held_actions", 4);

        actions.subList(0, 3).forEach(action -> client.cancel(action, true));
        futures.get(1).get();
        futures.get(2).get();
        mayFinish.complete(null);

        assertThat(futures)
                .map(future -> future.join().status())
                .containsExactly(0, Status.CANCELLED, Status.CANCELLED, 0);
        assertThat(held).map(Action::id).containsExactly(3);
        assertThat(server.lastSequence()).isEqualTo(4);
    }

    @Test
    void anActionThatWasNeverSentIsCancelledWithoutAWorker() throws Exception {
        WorkerClient client = closing(
                WorkerClient.connect(ClientConfig.builder("127.0.0.1", 1).build()));
        CompletableFuture<Result> future = client.submit(actions.get(0));

        client.cancel(actions.get(0), false);

        assertThat(future.get().status()).isEqualTo(Status.CANCELLED);
        assertThat(client.unanswered()).isZero();
    }

    @Test
    void aWorkerThatThrowsWhenAskedStillAnswers() throws Exception {
        CompletableFuture<ActionRef> asked = new CompletableFuture<>();
        launch(config(), controller -> new CancellableWorker() {
            @Override
            public void sendActions(List<Action> given) {
                held.addAll(given);
            }

            @Override
            public void cancel(ActionRef action, boolean stopsRunning) {
                asked.complete(action);
                throw new AssertionError("a bug");
            }

            @Override
            public Optional<String> outage() {
                throw new AssertionError("another");
            }
        });
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        CompletableFuture<Result> future = client.submit(actions.get(0));
        Action action = take();

        client.cancel(actions.get(0), true);
        assertThat(asked.get()).isEqualTo(action.ref());
        server.sendResult(echo(action));

        assertThat(future.get().status()).isZero();
    }

    @Test
    void atAShutdownWaitingActionsAreGivenBackWhileOneStillRuns() throws Exception {
        launchThreaded(config().shutdownTimeout(Duration.ofHours(1)));
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        List<CompletableFuture<Result>> futures =
                actions.stream().map(client::submit).toList();
        take();
        awaitCounter("held_actions", 4);

        server.shutdown();

        assertThat(futures.subList(1, 4)).allMatch(future -> future.join().status() == Status.SHUTTING_DOWN);
        assertThat(futures.get(0)).isNotDone();
    }

    @Test
    void aCancellableWorkersLongActionIsNotTakenForDropped() throws Exception {
        AtomicLong skewNs = new AtomicLong();
        launchThreaded(ServerClocks.set(config(), () -> EpochClock.nowNs() + skewNs.get()));
        RawController controller = connect();
        controller.send(RawController.inferFrame(1, 0, new byte[1]));
        take();

        await().pollInterval(Duration.ofMillis(5))
                .until(() -> skewNs.addAndGet(SECONDS.toNanos(20)) > MINUTES.toNanos(30));

        assertThat(counter("abandoned_actions")).isZero();
        assertThat(counter("held_actions")).isOne();
    }

    private void launchThreaded(ServerConfig.Builder config) {
        launch(
                config,
                controller -> ThreadedWorker.start(controller, action -> {
                    held.add(action);
                    mayFinish.join();
                    return echo(action);
                }));
        closing(() -> mayFinish.complete(null));
    }
}
