package io.workerbridge.tools.relay;

import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import io.workerbridge.tools.testing.StrictController;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.LongSupplier;
import org.agrona.concurrent.BackoffIdleStrategy;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class RelayTest extends Cli {
    private final BlockingQueue<Action> held = new LinkedBlockingQueue<>();
    private WorkerServer server;
    private Proxy network;
    private Relay relay;
    private int port;

    @Test
    void windowsAndTimingsAreRightOnThreeClocks() throws Exception {
        LongSupplier controllerClock = () -> EpochClock.nowNs() - HOURS.toNanos(5);
        launch(new RelaySettings(false, 10, 1000, null, 0, () -> EpochClock.nowNs() + HOURS.toNanos(3)));
        StrictController controller = closing(new StrictController(port, controllerClock));
        long startNs = controllerClock.getAsLong();
        controller.send(new Action.ClearCache(0));
        server.sendResult(new Result.ClearCache(take().ref()));
        controller.read();

        long earliestNs = startNs + MINUTES.toNanos(30);
        controller.send(new Action.LoadWeights(1, 0, 0, earliestNs, earliestNs + 7, 0));
        Action.LoadWeights load = (Action.LoadWeights) take();
        server.sendResult(new Result.LoadWeights(load.ref(), Timing.between(load.earliestNs(), load.latestNs())));
        Result.LoadWeights result = (Result.LoadWeights) controller.read().result();

        long slackNs = controllerClock.getAsLong() - startNs;
        assertThat(load.earliestNs() - HOURS.toNanos(5) - earliestNs).isBetween(-slackNs, slackNs);
        assertThat(result.timing()).isEqualTo(new Timing(earliestNs, earliestNs + 7, 7));
        assertThat(result.ref().receivedNs())
                .isBetween(startNs - slackNs, result.ref().answeredNs());
        assertThat(result.ref().answeredNs()).isLessThan(startNs + 2 * slackNs);
    }

    @Test
    void whileTheWorkerIsAwayActionsWaitUpToTheBoundAndEvictionsBeyondIt() throws Exception {
        launch(settings(false, 3));
        network.leadTo(0);
        network.cut();
        StrictController controller = controller();
        for (int id = 0; id < 3; id++) {
            controller.send(new Action.ClearCache(id));
        }
        controller.send(new Action.EvictWeights(3, 0, 0, 0, 1));

        assertThat(controller.ask(infer(4)).status()).isEqualTo(Status.INFER_TOO_MUCH_INPUT);

        network.leadTo(server.address().getPort());
        for (int id = 0; id < 4; id++) {
            Action action = take();
            server.sendResult(new Result.Failure(action.ref(), Status.EVICT_WEIGHTS_ABSENT, "no"));
            assertThat(controller.read().result().status()).isEqualTo(id < 3 ? Status.EVICT_WEIGHTS_ABSENT : 0);
            assertThat(action instanceof Action.Scheduled evict && evict.latestNs() != Action.NO_DEADLINE)
                    .isFalse();
        }
    }

    @Test
    void aNewControllerGetsNothingOfItsPredecessorsAndAnEmptyCacheFirst() throws Exception {
        launch(settings(true, 10));
        server.sendResult(output(0, new byte[1]));
        StrictController first = controller();
        first.send(new Action.LoadWeights(0, 0, 0));
        first.send(infer(1));
        server.sendResult(new Result.ClearCache(take().ref()));
        Action strayLoad = take();
        Action.Infer strayInfer = (Action.Infer) take();

        StrictController second = controller();
        second.send(infer(1));
        assertThat(List.of(first.read().result().status(), first.read().result().status()))
                .doesNotContain(0);
        first.expectFin();
        assertThat(held).isEmpty();
        server.sendResult(new Result.LoadWeights(strayLoad.ref(), Timing.between(1, 1)));
        server.sendResult(new Result.ClearCache(take().ref()));
        Action own = take();
        server.sendResult(new Result.Infer(strayInfer, Timing.between(1, 1), Payload.EMPTY));
        Timing timing = Timing.between(1, 1);
        server.sendResult(new Result.Infer(own.ref(), timing, timing, timing, 0, 0, 0, Payload.wrap(new byte[5])));

        assertThat(((Result.Infer) second.read().result()).output().length()).isEqualTo(5);
    }

    @Test
    void whileAnotherControllerHasTheWorkerActionsFailAndThenItIsTakenBack() throws Exception {
        launch(settings(false, 10));
        StrictController controller = controller();
        controller.send(infer(0));
        take();
        WorkerClient other = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", server.address().getPort()).build()));

        assertThat(((Result.Failure) controller.read().result()).message()).contains("another controller");
        assertThat(((Result.Failure) controller.ask(infer(1))).message()).contains("another controller");

        controller.send(new Action.EvictWeights(2, 0, 0));
        other.close();
        server.sendResult(new Result.Failure(take().ref(), Status.RUNTIME_ERROR, "not run: the journal is full"));
        server.sendResult(new Result.EvictWeights(take().ref(), Timing.between(1, 8)));
        assertThat(((Result.EvictWeights) controller.read().result()).timing().durationNs())
                .as("it really ran")
                .isEqualTo(7);
        controller.send(new Action.ClearCache(3));
        server.sendResult(new Result.ClearCache(take().ref()));
        assertThat(controller.read().result().status()).isZero();
    }

    @Test
    void strangersDisplaceNobodyAndShutdownAnswersEverythingBeforeItsFin() throws Exception {
        launch(new RelaySettings(false, 10, 1000, null, MINUTES.toNanos(2), EpochClock::nowNs));
        StrictController controller = controller();
        controller.send(new Action.ClearCache(0));
        Action running = take();
        try (Socket probe = new Socket(InetAddress.getLoopbackAddress(), port)) {
            probe.getOutputStream().write(new byte[100]);
            assertThat(probe.getInputStream().read()).isEqualTo(-1);
        }
        WorkerClient resumable = closing(
                WorkerClient.connect(ClientConfig.builder("127.0.0.1", port).build()));
        assertThatThrownBy(resumable.whenConnected()::get).hasMessageContaining("this is a relay");

        relay.shutdown();
        await().untilAsserted(
                        () -> assertThatThrownBy(() -> new Socket(InetAddress.getLoopbackAddress(), port).close()));

        assertThat(controller.ask(infer(1)).status()).isEqualTo(Status.SHUTTING_DOWN);
        server.sendResult(new Result.ClearCache(running.ref()));
        assertThat(controller.read().result().status()).isZero();
        controller.expectFin();
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void anEvictionThatDidNotRunIsDroppedOnlyIfALaterLoadSucceeds(boolean loads) throws Exception {
        launch(settings(false, 10));
        StrictController controller = controller();
        controller.send(new Action.EvictWeights(0, 7, 0));
        controller.send(new Action.LoadWeights(1, 7, 0));
        ActionRef eviction = take().ref();
        ActionRef load = take().ref();

        server.sendResult(new Result.Failure(eviction, Status.RUNTIME_ERROR, "not run: the journal is full"));
        server.sendResult(
                loads ? new Result.LoadWeights(load, Timing.between(1, 1)) : new Result.Failure(load, 2, "no"));

        assertThat(controller.read().action().id()).isEqualTo(1);
        if (!loads) {
            server.sendResult(new Result.EvictWeights(take().ref(), Timing.between(1, 1)));
        }
        assertThat(controller.read().action().id()).isZero();
        controller.send(new Action.ClearCache(2));
        assertThat(take().id()).isEqualTo(2);
    }

    @Test
    void aRouteOutlivesAPeerThatIsNoWorker() throws Exception {
        launch(settings(false, 10));
        Proxy wrong = closing(new Proxy());
        wrong.leadTo(port);
        front(wrong, settings(false, 10));
        StrictController controller = controller();
        assertThat(((Result.Failure) controller.ask(infer(0))).message()).contains("this is a relay");

        wrong.leadTo(closing(WorkerServer.launch(
                        ServerConfig.builder(directory.resolve("other"))
                                .port(0)
                                .idleStrategy(BackoffIdleStrategy::new)
                                .build(),
                        self -> actions -> self.sendResult(
                                new Result.ClearCache(actions.get(0).ref()))))
                .address()
                .getPort());

        await().until(() -> controller.ask(new Action.ClearCache(1)).status() == 0);
    }

    @Test
    void aShutdownDoesNotWaitForActionsThatWillNeverBeForwarded() throws Exception {
        launch(new RelaySettings(true, 10, 1000, null, HOURS.toNanos(1), EpochClock::nowNs));
        StrictController controller = controller();
        controller.send(infer(0));
        take();

        relay.shutdown();

        assertThat(controller.read().result().status()).isEqualTo(Status.SHUTTING_DOWN);
    }

    @Test
    void headersCountAgainstTheBytesThatMayWait() throws Exception {
        launch(settings(false, 10));
        StrictController controller = controller();
        controller.send(new Action.LoadModelFromDisk(0, 0, "x".repeat(100_000)));
        take();

        controller.send(new Action.LoadModelFromDisk(1, 0, "x".repeat(100_000)));
        controller.send(new Action.ClearCache(2));
        assertThat(take().id()).isEqualTo(2);
        assertThat(((Result.Failure) controller.read().result()).message()).contains("which is its limit");
    }

    @Test
    void aLoadThatSucceedsAfterItsTimeoutIsUndoneBeforeTheNextLoad() throws Exception {
        launch(new RelaySettings(false, 10, 1000, Duration.ofMillis(1), 0, EpochClock::nowNs));
        StrictController controller = controller();
        assertThat(controller.ask(new Action.LoadWeights(0, 7, 0)).status()).isEqualTo(Status.RUNTIME_ERROR);
        assertThat(controller.ask(new Action.LoadWeights(1, 8, 0)).status()).isEqualTo(Status.RUNTIME_ERROR);

        server.sendResult(new Result.LoadWeights(take().ref(), Timing.between(1, 1)));
        Action next = take();
        assertThat(next).isInstanceOf(Action.EvictWeights.class);
        assertThat(((Action.EvictWeights) next).modelId()).isEqualTo(7);
    }

    @Test
    void aWorkersOwnWordsDoNotKeepAnEvictionGoingForEver() throws Exception {
        launch(settings(false, 10));
        StrictController controller = controller();
        controller.send(new Action.EvictWeights(0, 7, 0));
        for (int attempt = 0; attempt < 3; attempt++) {
            server.sendResult(
                    new Result.Failure(take().ref(), Status.RUNTIME_ERROR, "not run: this worker never evicts"));
        }
        controller.send(new Action.ClearCache(1));
        assertThat(controller.read().action().id()).isZero();
    }

    private static RelaySettings settings(boolean clearsCache, int maxActions) {
        return new RelaySettings(clearsCache, maxActions, 1000, null, 0, EpochClock::nowNs);
    }

    private void launch(RelaySettings settings) throws IOException {
        server = closing(WorkerServer.launch(
                ServerConfig.builder(journal())
                        .port(0)
                        .idleStrategy(BackoffIdleStrategy::new)
                        .build(),
                self -> held::addAll));
        network = closing(new Proxy());
        network.leadTo(server.address().getPort());
        front(network, settings);
    }

    private void front(Proxy worker, RelaySettings settings) throws IOException {
        Relay started = closing(new Relay(settings));
        relay = started;
        port = started.add(0, "the worker", () -> ClientConfig.builder("127.0.0.1", worker.port()))
                .getPort();
        Thread thread = new Thread(() -> started.run(new BackoffIdleStrategy()));
        thread.start();
        closing(() -> {
            started.shutdown();
            thread.join();
        });
    }

    private StrictController controller() throws IOException {
        return closing(new StrictController(port));
    }

    private Action take() {
        return await().until(held::poll, Objects::nonNull);
    }

    private static Action infer(int id) {
        return new Action.Infer(id, 0, 0, 1, Payload.EMPTY);
    }
}
