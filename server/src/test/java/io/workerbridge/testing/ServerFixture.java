package io.workerbridge.testing;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Function;
import org.agrona.CloseHelper;
import org.agrona.concurrent.BackoffIdleStrategy;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.io.TempDir;

/** Launches real servers on loopback, and closes whatever a test opened. */
public abstract class ServerFixture {
    @TempDir
    protected Path directory;

    protected final BlockingQueue<Action> held = new LinkedBlockingQueue<>();
    protected WorkerServer server;
    private final Deque<AutoCloseable> opened = new ArrayDeque<>();

    public static Result echo(Action action) {
        long nowNs = EpochClock.nowNs();
        return action instanceof Action.Infer infer
                ? new Result.Infer(infer, Timing.between(nowNs, nowNs), infer.input())
                : new Result.ClearCache(action.ref());
    }

    public static Worker echoing(Controller controller) {
        return actions -> controller.sendResult(echo(actions.get(0)));
    }

    protected static Result orphan(int id) {
        return new Result.ClearCache(ActionRef.of(id, ActionType.CLEAR_CACHE));
    }

    protected static Result orphan(int id, int outputBytes) {
        return echo(new Action.Infer(id, 0, 0, 1, Payload.wrap(new byte[outputBytes])));
    }

    @AfterEach
    protected void closeAll() {
        CloseHelper.closeAll(opened);
        opened.clear();
    }

    protected <T extends AutoCloseable> T closing(T resource) {
        opened.push(resource);
        return resource;
    }

    protected ServerConfig.Builder config() {
        return ServerConfig.builder(directory).port(0).idleStrategy(BackoffIdleStrategy::new);
    }

    protected WorkerServer launch(ServerConfig.Builder config, Function<Controller, Worker> worker) {
        server = closing(WorkerServer.launch(config.build(), worker));
        return server;
    }

    protected WorkerServer launchEcho() {
        return launch(config(), ServerFixture::echoing);
    }

    /** A worker that answers nothing, and leaves its actions for the test to {@link #take}. */
    protected WorkerServer launchHolding(ServerConfig.Builder config) {
        return launch(config, controller -> held::addAll);
    }

    protected Action take() throws InterruptedException {
        return requireNonNull(held.poll(2, MINUTES), "no action came");
    }

    protected RawController connect() throws IOException {
        return closing(new RawController(server.address()));
    }

    protected ClientConfig.Builder clientConfig() {
        return ClientConfig.builder("127.0.0.1", server.address().getPort());
    }

    protected long counter(String label) {
        Map<String, Long> values = new HashMap<>();
        server.counters().forEach((long value, int id, String name) -> values.put(name, value));
        return values.get(label);
    }

    protected void awaitCounter(String label, long value) {
        await().pollInterval(Duration.ofMillis(5))
                .untilAsserted(() -> assertThat(counter(label)).as(label).isEqualTo(value));
    }
}
