package io.workerbridge.simulation;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.CancellableWorker;
import io.workerbridge.api.Controller;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.SimulatedServer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.Set;

/**
 * The real server loop under a controller that takes its jobs back, as the Python client does. The faults are outages,
 * a full journal, orderly stops and cuts. The job that is taken back is sent again, as if to another worker.
 */
final class HandBackSimulation implements CancellableWorker {
    private static final int FAULTY_STEPS = 2000;

    private final Random random;
    private final Path directory;
    private final SimulatedNetwork network;
    private final HandBackController controller;
    private final Deque<Action.Infer> waiting = new ArrayDeque<>();
    private final Set<ActionRef> cancelled = new HashSet<>();
    private final Map<String, Integer> seen;
    private long nowNs = SECONDS.toNanos(1_800_000_000);
    private SimulatedServer server;
    private Controller results;
    private Action.Infer running;
    private String outage = "";
    private long changedNs;
    private boolean isStopping;

    HandBackSimulation(long seed, Path directory, Map<String, Integer> seen) {
        this.directory = directory;
        this.seen = seen;
        random = new Random(seed);
        network = new SimulatedNetwork(() -> nowNs, random);
        controller = new HandBackController(network, () -> nowNs, seen);
    }

    void run() throws IOException {
        for (int step = 0; step < FAULTY_STEPS; step++) {
            if (random.nextInt(8) == 0) {
                controller.submit();
            }
            if (random.nextInt(100) == 0) {
                fault();
            }
            step();
        }
        outage = "";
        changedNs = nowNs;
        controller.withholdsAcks = false;
        for (long endNs = nowNs + MINUTES.toNanos(2); nowNs < endNs && !controller.isDone(); ) {
            step();
        }
        assertThat(controller.isDone())
                .as("once the faults stop, every job ends")
                .isTrue();
    }

    @Override
    public void sendActions(List<Action> actions) {
        controller.onTaken(actions.get(0).ref().sequence());
        waiting.add((Action.Infer) actions.get(0));
    }

    @Override
    public void cancel(ActionRef action, boolean stopsRunning) {
        cancelled.add(action);
    }

    @Override
    public Optional<String> outage() {
        return Optional.of(outage).filter(reason -> !reason.isEmpty());
    }

    void release() {
        controller.disconnect();
        if (server != null) {
            server.release();
        }
    }

    private void fault() {
        changedNs = nowNs;
        switch (random.nextInt(6)) {
            case 0, 1 -> outage = outage.isEmpty() ? "no children since " + nowNs : "";
            case 2, 3 -> controller.withholdsAcks = !controller.withholdsAcks;
            case 4 -> {
                network.cut();
                controller.disconnect();
            }
            default -> {
                if (server != null) {
                    server.shutdown();
                    isStopping = true;
                    if (running != null) {
                        controller.onCutShort(running.ref().sequence());
                    }
                }
            }
        }
    }

    private void step() throws IOException {
        nowNs += random.nextLong(MILLISECONDS.toNanos(20));
        if (server == null) {
            start();
        }
        controller.poll();
        work();
        server.journal().pollHousekeeping();
        if (server.journal().shortage() != null || isStopping || !controller.isReady()) {
            changedNs = nowNs;
        }
        if (nowNs - changedNs > SECONDS.toNanos(1)) {
            assertThat(controller.outage).as("the outage that was told").isEqualTo(outage);
            assertThat(outage.isEmpty() || waiting.isEmpty())
                    .as("nothing waits out an outage")
                    .isTrue();
            seen.merge(outage.isEmpty() ? "steps while well" : "steps in an outage", 1, Integer::sum);
        }
        if (!server.turn()) {
            server = null;
        }
    }

    private void start() {
        isStopping = false;
        running = null;
        waiting.clear();
        cancelled.clear();
        ServerConfig.Builder config =
                ServerConfig.builder(directory).sync(SyncMode.NEVER).maxJournalBytes(1 << 20);
        server = new SimulatedServer(config, network.listen(), () -> nowNs, (call, path, at, length) -> {}, own -> {
            results = own;
            return this;
        });
    }

    /** One job runs at a time, and none starts in an outage or a stop. */
    private void work() {
        waiting.removeIf(action -> (isStopping || cancelled.contains(action.ref()))
                && trySend(new Result.Failure(action.ref(), isStopping ? Status.SHUTTING_DOWN : Status.CANCELLED, "")));
        if (running != null && random.nextInt(4) == 0) {
            Payload output = Payload.wrap(new byte[random.nextInt(100_000)]);
            running = trySend(new Result.Infer(running, Timing.between(nowNs, nowNs), output)) ? null : running;
        }
        if (running == null && outage.isEmpty() && !isStopping && !waiting.isEmpty()) {
            running = waiting.remove();
            controller.onStarted(running.ref().sequence());
        }
    }

    private boolean trySend(Result result) {
        try {
            results.sendResult(result);
            return true;
        } catch (JournalFullException e) {
            changedNs = nowNs;
            return false;
        } catch (IllegalStateException closed) {
            return false;
        }
    }
}
