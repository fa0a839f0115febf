package io.workerbridge.tools;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.WorkerState;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import io.workerbridge.tools.testing.StrictController;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** A stand-in for Clockwork's scheduler works through the relay while its worker is killed, restarted and cut off. */
@Tag("long")
class RelayChaosIT extends Cli {
    private static final int RESTARTS = Integer.getInteger("chaos.restarts", 8);
    private static final long SEED = Long.getLong("chaos.seed", 1);
    private static final int GPUS = 2;
    private static final int MODELS = 8;
    private static final int MODELS_PER_CACHE = 3;
    private static final int IN_FLIGHT = 12;

    private final List<Set<Integer>> loaded =
            Stream.<Set<Integer>>generate(TreeSet::new).limit(GPUS).toList();
    private final Map<String, Integer> outcomes = new TreeMap<>();
    private final AtomicInteger successes = new AtomicInteger();
    private volatile boolean finishing;
    private StrictController controller;
    private int nextId;

    @Test
    void noResultIsLostOrRepeatedAndNoWeightsAreAbsent() throws Exception {
        Files.writeString(
                directory.resolve("worker.cfg"),
                "WorkerConfig: { memory_settings: { weights_cache_size = " + MODELS_PER_CACHE * 7 * (16L << 20)
                        + " } }");
        Proxy network = closing(new Proxy());
        Running relay = start("relay", network.port(), "--port", 0, "--clear-cache");
        controller = closing(new StrictController(relay.port()));
        ExecutorService thread = Executors.newSingleThreadExecutor();
        closing(thread::shutdownNow);
        Future<?> scheduler = thread.submit(this::schedule);

        Random random = new Random(SEED);
        Running worker = startWorker(network);
        for (int restart = 0; restart < RESTARTS; restart++) {
            for (int cuts = random.nextInt(3); cuts >= 0; cuts--) {
                network.cut();
                int target = successes.get() + 1 + random.nextInt(60);
                await().pollInterval(Duration.ofMillis(1)).until(() -> successes.get() >= target || scheduler.isDone());
            }
            if (restart % 2 == 0) {
                worker.kill();
            } else {
                worker.stop().ok();
            }
            assertThat(worker.log()).doesNotContain("cannot restore");
            if (scheduler.isDone()) {
                scheduler.get();
            }
            worker = startWorker(network);
        }
        finishing = true;
        scheduler.get();

        assertThat(outcomes).containsKeys("INFER success", "LOAD_WEIGHTS success", "EVICT_WEIGHTS success");
        assertThat(relay.log()).as("no eviction really failed").doesNotContain("answering the eviction");
        System.out.printf(
                "chaos: seed %d, %d kills and orderly restarts behind a relay: %s%n", SEED, RESTARTS, outcomes);
    }

    private Running startWorker(Proxy network) {
        network.leadTo(0);
        Running worker = serve("--gpus", GPUS, "--config", "worker.cfg", "--restore", "weights");
        network.leadTo(worker.port());
        return worker;
    }

    private Void schedule() throws IOException {
        Random random = new Random(SEED);
        assertThat(controller
                        .ask(new Action.LoadModelFromDisk(
                                nextId++, 0, "builtin:resnet50", 0, Action.NO_DEADLINE, MODELS, 1, 0))
                        .status())
                .isZero();
        while (!finishing || !controller.unanswered().isEmpty()) {
            for (int tries = 0;
                    !finishing && tries < 50 && controller.unanswered().size() < IN_FLIGHT;
                    tries++) {
                request(random.nextInt(GPUS), random.nextInt(MODELS), random);
            }
            if (!controller.unanswered().isEmpty()) {
                onAnswer(controller.read());
            }
        }
        WorkerState state = ((Result.GetWorkerState) controller.ask(new Action.GetWorkerState(nextId))).state();
        assertThat(state.gpus().stream().map(gpu -> Set.copyOf(gpu.modelIds()))).isEqualTo(loaded);
        return null;
    }

    /** As Clockwork does, it sends a load straight behind the eviction that makes room for it. */
    private void request(int gpu, int model, Random random) throws IOException {
        long nowNs = EpochClock.nowNs();
        long latestNs = random.nextBoolean() ? nowNs + MILLISECONDS.toNanos(50) : Action.NO_DEADLINE;
        if (loaded.get(gpu).contains(model)) {
            if (random.nextInt(3) == 0) {
                controller.send(
                        new Action.Infer(nextId++, model, gpu, nowNs, latestNs, 0, 1, List.of(), Payload.EMPTY));
            }
            return;
        }
        List<Integer> loading = modelsOf(Action.LoadWeights.class, gpu);
        if (loading.contains(model) || loading.size() == 2) {
            return;
        }
        if (loaded.get(gpu).size() + loading.size() == MODELS_PER_CACHE) {
            List<Integer> busy = modelsOf(Action.Infer.class, gpu);
            Optional<Integer> idle = loaded.get(gpu).stream()
                    .filter(each -> !busy.contains(each))
                    .findFirst();
            if (idle.isEmpty()) {
                return;
            }
            loaded.get(gpu).remove(idle.get());
            controller.send(new Action.EvictWeights(nextId++, idle.get(), gpu));
        }
        controller.send(new Action.LoadWeights(nextId++, model, gpu, Action.AT_ONCE, latestNs, 0));
    }

    private List<Integer> modelsOf(Class<? extends Action.Scheduled> type, int gpu) {
        return controller.unanswered().stream()
                .filter(type::isInstance)
                .filter(action -> gpu
                        == (action instanceof Action.Infer infer
                                ? infer.gpuId()
                                : ((Action.LoadWeights) action).gpuId()))
                .map(action -> type.cast(action).modelId())
                .toList();
    }

    private void onAnswer(StrictController.Answer answer) {
        int status = answer.result().status();
        outcomes.merge(answer.action().type() + " " + Status.name(status), 1, Integer::sum);
        assertThat(status).as("%s", answer).isIn(Status.SUCCESS, Status.INFER_TOO_LATE, Status.LOAD_WEIGHTS_TOO_LATE);
        if (status == Status.SUCCESS) {
            successes.incrementAndGet();
            if (answer.action() instanceof Action.LoadWeights load) {
                loaded.get(load.gpuId()).add(load.modelId());
            }
        }
    }
}
