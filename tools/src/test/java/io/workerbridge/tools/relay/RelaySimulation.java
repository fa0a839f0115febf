package io.workerbridge.tools.relay;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientLoop;
import io.workerbridge.client.SimulatedClients;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.SimulatedServer;
import io.workerbridge.simulation.SimulatedDisk;
import io.workerbridge.simulation.SimulatedNetwork;
import io.workerbridge.support.Log;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.LongSupplier;
import org.agrona.CloseHelper;

/** Drives a route, its client and the real server loop from one thread, through the faults that a seed chooses. */
final class RelaySimulation implements AutoCloseable {
    private static final int FAULTY_STEPS = 1500;

    private final Path directory;
    private final Random random;
    private final SimulatedNetwork network;
    private final Route route;
    private final SimulatedController controller;
    private final ClientLoop rivalLoop = ClientLoop.manual();
    private final Set<Integer> cache = new HashSet<>();

    /** If so, the controller's pauses are the only fault, and nothing may time out. */
    private final boolean isWorkerSound;

    private final SimulatedDisk disk;
    private final int mostOutputBytes;
    private long nowNs = SECONDS.toNanos(1_800_000_000);
    private final LongSupplier clock = () -> nowNs;
    private SimulatedServer server;
    private SimulatedCacheWorker worker;
    private WorkerClient rival;
    private long startAtNs;
    private long workerWakesNs;
    private long controllerWakesNs;
    private long rivalLeavesNs;
    private int crashes;

    RelaySimulation(long seed, Path directory) throws IOException {
        this.directory = directory;
        disk = new SimulatedDisk(directory, seed);
        random = new Random(new SplittableRandom(seed).nextLong());
        isWorkerSound = random.nextInt(4) == 0;
        mostOutputBytes = isWorkerSound || random.nextBoolean() ? 60_000 : 100;
        Duration timeout =
                random.nextInt(4) == 0 ? null : Duration.ofSeconds(isWorkerSound ? 8 : 1 + random.nextInt(8));
        network = new SimulatedNetwork(clock, random);
        SimulatedNetwork loopback = new SimulatedNetwork(clock, random);
        RelaySettings settings = new RelaySettings(false, 1000, 100_000, timeout, 0, clock);
        route = new Route(loopback.listen(), "simulated", this::clientConfig, settings, Log.SILENT);
        controller = new SimulatedController(loopback.connect(), clock);
    }

    /** Gives a line for each reply, which is the same whenever the seed is. */
    List<String> run() throws IOException {
        for (int step = 0; step < FAULTY_STEPS; step++) {
            if (random.nextInt(6) == 0) {
                controller.act(random, mostOutputBytes);
            }
            if (random.nextInt(60) == 0) {
                fault(isWorkerSound ? 0 : random.nextInt(9));
            }
            step(random.nextInt(1 << random.nextInt(isWorkerSound ? 25 : 29)));
        }
        network.delay(0);
        long deadlineNs = nowNs + MINUTES.toNanos(5);
        for (long quietFromNs = nowNs; nowNs - quietFromNs < SECONDS.toNanos(40) && nowNs < deadlineNs; ) {
            boolean isQuiet = controller.unanswered.isEmpty() && server != null && worker.isIdle();
            step(random.nextInt(isQuiet ? 1 << 28 : 1 << 24));
            quietFromNs = isQuiet ? quietFromNs : nowNs;
        }
        assertThat(controller.unanswered).as("actions without a reply").isEmpty();
        assertThat(cache).as("the worker's cache").isEqualTo(controller.loaded);
        if (isWorkerSound) {
            assertThat(controller.timeouts).as("timeouts at a sound worker").isZero();
            assertThat(network.connections())
                    .as("connections to a sound worker")
                    .isOne();
        }
        return controller.history;
    }

    int crashes() {
        return crashes;
    }

    @Override
    public void close() {
        CloseHelper.closeAll(controller, route, rivalLoop);
        if (server != null) {
            server.release();
        }
    }

    private void step(long elapsedNs) throws IOException {
        nowNs += elapsedNs;
        controller.write();
        if (nowNs >= controllerWakesNs) {
            controller.read();
        }
        route.poll(nowNs);
        route.onTime(nowNs);
        if (rival != null && nowNs >= rivalLeavesNs) {
            rival.close();
        }
        rivalLoop.poll();
        if (server == null && nowNs >= startAtNs) {
            start();
        }
        if (server != null && nowNs >= workerWakesNs) {
            worker.poll();
            if (!server.turn()) {
                onStopped();
            }
        }
    }

    private void fault(int kind) {
        switch (kind) {
            case 0 -> controllerWakesNs = nowNs + random.nextLong(SECONDS.toNanos(15));
            case 1, 2, 3 -> crash();
            case 4 -> Optional.ofNullable(server).ifPresent(SimulatedServer::shutdown);
            case 5 -> network.cut();
            case 6 -> network.delay(random.nextInt(1 << random.nextInt(29)));
            case 7 -> workerWakesNs = nowNs + random.nextLong(SECONDS.toNanos(12));
            default -> takeOver();
        }
    }

    private void start() {
        ServerConfig.Builder config = ServerConfig.builder(directory)
                .sync(SyncMode.NEVER)
                .maxJournalBytes(isWorkerSound ? 32 << 20 : 1 << 20);
        server = new SimulatedServer(config, network.listen(), clock, disk, results -> {
            worker = new SimulatedCacheWorker(results, cache, clock, random, !isWorkerSound);
            return worker;
        });
    }

    private void crash() {
        if (server != null) {
            network.killServer();
            disk.killProcess();
            server.release();
            disk.restore();
            crashes++;
            onStopped();
        }
    }

    private void onStopped() {
        server = null;
        startAtNs = nowNs + random.nextLong(SECONDS.toNanos(1) << random.nextInt(4));
    }

    private void takeOver() {
        CloseHelper.close(rival);
        rival = WorkerClient.connect(clientConfig().loop(rivalLoop).build());
        rivalLeavesNs = nowNs + random.nextLong(SECONDS.toNanos(3));
    }

    private ClientConfig.Builder clientConfig() {
        return SimulatedClients.on(network, clock, random);
    }
}
