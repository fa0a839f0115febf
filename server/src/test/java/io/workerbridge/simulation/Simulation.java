package io.workerbridge.simulation;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.ClientLoop;
import io.workerbridge.client.SimulatedClients;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.SimulatedServer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.SplittableRandom;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;

/** Drives real clients and the real server loop from one thread, through the faults that a seed chooses. */
final class Simulation implements AutoCloseable {
    private static final int FAULTY_STEPS = 1500;
    private static final long SECOND_NS = SECONDS.toNanos(1);
    private static final long LATEST_EARLIEST_NS = 120 * SECOND_NS;

    private final Random random;
    private final Scenario scenario;
    private final Path directory;
    private final SimulatedNetwork network;
    private final ClientLoop loop = ClientLoop.manual();
    private final List<Job> jobs = new ArrayList<>();
    private final List<String> violations = new ArrayList<>();
    private final Outcomes outcomes;
    private final SimulatedDisk disk;
    private final StoredResults stored;

    private long nowNs = SECONDS.toNanos(1_800_000_000);
    private SimulatedServer server;
    private SimulatedWorker worker;
    private boolean isStarting;
    private boolean isDying;
    private long startAtNs;
    private int crashes;

    private WorkerClient client;
    private int controller;
    private int nextId;
    private long controllerWakesNs;

    Simulation(long seed, Path directory) {
        this.directory = directory;
        random = new Random(seed);
        scenario = scenarioOf(seed);
        network = new SimulatedNetwork(() -> nowNs, random);
        outcomes = new Outcomes(scenario, jobs, violations);
        disk = new SimulatedDisk(directory, seed);
        stored = new StoredResults(scenario.sync(), violations);
        if (scenario.resendsEverything()) {
            network.hideLastActionSequence();
        }
    }

    static Scenario scenarioOf(long seed) {
        return Scenario.of(new SplittableRandom(seed));
    }

    /** Gives a line for each job's outcome, which is the same whenever the seed is. */
    List<String> run() throws IOException {
        newController();
        for (int step = 0; step < FAULTY_STEPS && violations.isEmpty(); step++) {
            if (random.nextInt(12) == 0) {
                IntStream.range(0, 1 << random.nextInt(4)).forEach(i -> submit());
            }
            if (random.nextInt(scenario.stepsPerFault()) == 0) {
                fault();
            }
            step(random.nextInt(1 << random.nextInt(26)));
        }
        network.delay(0);
        disk.interrupt(-1, null);
        jobs.stream()
                .filter(job -> job.behaviour == Job.Behaviour.RUNS_UNTIL_STOPPED)
                .forEach(this::callOff);
        long deadlineNs = nowNs + timeToFinishNs();
        while (violations.isEmpty() && nowNs < deadlineNs && jobs.stream().anyMatch(job -> !job.future.isDone())) {
            step(random.nextInt(1 << 27));
        }
        if (violations.isEmpty()) {
            outcomes.checkAllEnded();
        }
        assertThat(violations).as("%s", scenario).isEmpty();
        return outcomes.history();
    }

    int crashes() {
        return crashes;
    }

    @Override
    public void close() {
        loop.close();
        if (server != null) {
            server.release();
        }
    }

    /** Five minutes, two more for each killer, and the client's timeout if the worker drops actions. */
    private long timeToFinishNs() {
        long killers = jobs.stream()
                .filter(job -> job.behaviour == Job.Behaviour.KILLS && !job.future.isDone())
                .count();
        long dropped = jobs.stream()
                .filter(job -> job.behaviour == Job.Behaviour.NEVER && !job.future.isDone())
                .count();
        return MINUTES.toNanos(5 + 2 * killers + (scenario.dropsActions() ? 11 * (1 + dropped) : 0));
    }

    private void step(long elapsedNs) throws IOException {
        nowNs += elapsedNs;
        if (nowNs >= controllerWakesNs) {
            loop.poll();
        }
        if (server == null && nowNs >= startAtNs) {
            start();
        }
        if (server != null) {
            turnServer();
        }
        if (isDying) {
            server.release();
            disk.restore();
            crashes++;
            onStopped();
        }
    }

    /** The disk may kill it in the middle of any step. */
    private void turnServer() throws IOException {
        worker.poll();
        if (!isDying && random.nextInt(4) == 0) {
            server.journal().pollSync();
            if (!isDying) {
                stored.onSyncPolled(server.journal(), nowNs);
            }
        }
        if (!isDying && random.nextInt(16) == 0) {
            server.journal().pollHousekeeping();
        }
        boolean isRunning = isDying || server.turn();
        if (!isDying) {
            stored.observe(server.journal());
        }
        if (!isDying && !isRunning) {
            onStopped();
        }
    }

    private void fault() {
        switch (random.nextInt(15)) {
            case 0, 1 -> crash(null);
            case 2, 11 -> disk.interrupt(random.nextInt(1 << random.nextInt(6)), () -> crash(null));
            case 12, 13 -> disk.writeBack();
            case 3 -> shutDown();
            case 4, 5 -> network.cut();
            case 6 -> network.delay(random.nextInt(1 << random.nextInt(29)));
            case 7 -> controllerWakesNs = nowNs + random.nextLong(SECOND_NS << random.nextInt(5)) / 8;
            case 8 ->
                recentJob()
                        .filter(job -> job.behaviour != Job.Behaviour.RUNS_UNTIL_STOPPED)
                        .ifPresent(job -> job.future.cancel(false));
            case 9, 10 -> recentJob().ifPresent(this::callOff);
            default -> replaceController();
        }
    }

    private void start() {
        // The worker's clock is not the controller's.
        long aheadNs = random.nextBoolean() ? 0 : random.nextLong(1000 * SECOND_NS);
        LongSupplier clock = () -> nowNs + aheadNs;
        ServerConfig.Builder config = ServerConfig.builder(directory)
                .sync(scenario.sync())
                .maxJournalBytes(1 << 20)
                .maxHeldActions(scenario.window());
        isStarting = true;
        server = new SimulatedServer(config, network.listen(), clock, disk, results -> {
            worker = new SimulatedWorker(results, this::onStored, scenario, jobs, clock, violations, this::crash);
            return scenario.takesCancel() ? worker : worker::sendActions;
        });
        isStarting = false;
        if (!isDying) {
            // With --sync always, a tailer sees only what is synced, and the first turn of the sync thread does that.
            server.journal().pollSync();
        }
        if (!isDying) {
            stored.onStart(server.journal(), directory, nowNs);
            stored.observe(server.journal());
        }
    }

    private void onStored(Job job, Result result) {
        if (!isDying) {
            stored.onStored(server.journal().lastSequence(), job, result, nowNs);
        }
    }

    private void crash(Job killer) {
        if ((server != null || isStarting) && !isDying) {
            isDying = true;
            network.killServer();
            outcomes.onRestart(killer, nowNs);
            if (server != null) {
                stored.observe(server.journal());
            }
            if (killer == null && scenario.cutsPower() && random.nextBoolean()) {
                disk.cutPower();
                stored.onPowerCut();
            } else {
                disk.killProcess();
            }
        }
    }

    private void shutDown() {
        if (server != null && !isDying) {
            server.shutdown();
            if (random.nextBoolean()) {
                worker.giveUp();
            }
            // A client that misses the GOODBYE takes this for a crash.
            outcomes.onRestart(null, nowNs);
        }
    }

    private void onStopped() {
        server = null;
        isDying = false;
        startAtNs = nowNs + random.nextInt(1 << (20 + random.nextInt(11)));
    }

    private Optional<Job> recentJob() {
        return jobs.stream()
                .skip(Math.max(0, jobs.size() - 1 - random.nextInt(20)))
                .findFirst();
    }

    private void callOff(Job job) {
        if (job.controller == controller) {
            job.isCalledOff = true;
            client.cancel(job.action, job.behaviour == Job.Behaviour.RUNS_UNTIL_STOPPED || random.nextBoolean());
        }
    }

    /** The old one dies, or lives on and finds that it has been replaced. */
    private void replaceController() {
        if (scenario.changesControllers()) {
            if (random.nextBoolean()) {
                network.cut();
                client.close();
            }
            newController();
        }
    }

    private void newController() {
        int own = ++controller;
        nextId = 0;
        ClientConfig.Builder config =
                SimulatedClients.on(network, () -> nowNs, random).loop(loop);
        if (scenario.resendsAfterShutdown()) {
            config.resendAfterShutdown();
        }
        if (scenario.changesControllers()) {
            config.listener(new ClientListener() {
                @Override
                public void onGap(long first, long last) {
                    jobs.stream().filter(job -> job.controller == own).forEach(job -> stored.onGap(job, first, last));
                }
            });
        }
        client = WorkerClient.connect(config.build(), results -> {
            outcomes.onDelivered(own, results.get(0));
            if (own == controller && results.get(0) instanceof Result.Infer) {
                stored.onSeen(client.position().sequence());
            }
        });
    }

    private void submit() {
        Job.Behaviour behaviour = chooseBehaviour();
        boolean isTimed = scenario.hasDeadlines() && random.nextInt(4) == 0;
        long earliestNs = isTimed ? nowNs + random.nextLong(LATEST_EARLIEST_NS >> random.nextInt(12)) : Action.AT_ONCE;
        long latestNs = isTimed && random.nextBoolean() ? earliestNs + random.nextLong(SECOND_NS) : Action.NO_DEADLINE;
        // A worker that answers by id alone could never answer a later action with the id of one that it keeps.
        boolean isKept = behaviour == Job.Behaviour.NEVER || behaviour == Job.Behaviour.KILLS;
        int id = isKept ? 1000 + jobs.size() : nextId++ % 50;
        long takesNs = behaviour == Job.Behaviour.AT_ONCE ? 0 : random.nextInt(1 << (20 + random.nextInt(11)));
        int outputBytes = random.nextInt(scenario.fillsJournal() ? 100_000 : 100 << random.nextInt(8));
        Job job = new Job(jobs.size(), controller, behaviour, takesNs, outputBytes, id, earliestNs, latestNs);
        jobs.add(job);
        job.future = client.submit(job.action);
        job.future.whenComplete((result, error) -> outcomes.onEnded(job, result, error, nowNs));
    }

    private Job.Behaviour chooseBehaviour() {
        int choice = random.nextInt(200);
        if (choice == 0 && scenario.hasKillers()) {
            return Job.Behaviour.KILLS;
        }
        if (choice == 1 && scenario.dropsActions()) {
            return Job.Behaviour.NEVER;
        }
        // Nobody would stop one whose controller had gone.
        if (choice < 6 && scenario.takesCancel() && !scenario.changesControllers()) {
            return Job.Behaviour.RUNS_UNTIL_STOPPED;
        }
        return choice < 20 ? Job.Behaviour.TWICE : choice < 100 ? Job.Behaviour.LATE : Job.Behaviour.AT_ONCE;
    }
}
