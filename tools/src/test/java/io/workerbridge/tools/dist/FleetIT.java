package io.workerbridge.tools.dist;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.tools.testing.Authority;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.StrictController;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicIntegerArray;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Workers behind one relay, over TLS, are restarted one after another under load, as a StatefulSet's are. */
@Tag("long")
class FleetIT extends Cli {
    private static final int WORKERS = Integer.getInteger("chaos.workers", 2);
    private static final int IN_FLIGHT = 4;

    private final AtomicIntegerArray answered = new AtomicIntegerArray(WORKERS);
    private volatile boolean finishing;

    @Test
    void everyActionIsAnsweredOnceThroughARollingRestart() throws Exception {
        Authority authority = new Authority();
        authority.issue("*.workers.test").mount(directory.resolve("tls"));
        List<Running> workers = new ArrayList<>();
        List<Object> command = new ArrayList<>(List.of("relay"));
        for (int i = 0; i < WORKERS; i++) {
            workers.add(startWorker(i, 0));
            command.add("worker-" + i + ".workers.test:" + workers.get(i).port());
        }
        writeHosts(0);
        command.addAll(List.of(Authority.options(
                authority.issue("relay").mount(directory.resolve("relay")), "--port", 0, "--metrics-port", 0)));
        String workerFlags = environment.put("JAVA_OPTS", "-Xmx256m -Djdk.net.hosts.file=hosts");
        Running relay = start(command.toArray());
        environment.put("JAVA_OPTS", workerFlags);
        await().until(() ->
                relay.output().lines().count() == WORKERS && relay.output().endsWith("\n"));
        ExecutorService threads = Executors.newCachedThreadPool();
        closing(threads::shutdownNow);
        List<Future<?>> loads = new ArrayList<>();
        for (String line : relay.output().lines().toList()) {
            StrictController controller = closing(new StrictController(Integer.parseInt(line.replaceAll(".*:", ""))));
            int index = loads.size();
            loads.add(threads.submit(() -> load(controller, index)));
        }

        for (int i = 0; i < WORKERS; i++) {
            awaitAnswers(i, loads.get(i));
            workers.get(i).stop().ok();
            writeHosts(i + 1);
            startWorker(i, workers.get(i).port());
            awaitAnswers(i, loads.get(i));
        }
        finishing = true;
        for (Future<?> load : loads) {
            load.get();
        }

        String page = get(relay.log().replaceAll("(?s).*(http://\\S+).*", "$1")).body();
        int total = IntStream.range(0, WORKERS).map(answered::get).sum();
        assertThat(sum(page, "worker_restarts_total")).isEqualTo(WORKERS);
        assertThat(sum(page, "results_total"))
                .isEqualTo(sum(page, "actions_total"))
                .isEqualTo(total + 2 * WORKERS);
        System.out.printf(
                "chaos: a rolling restart of %d workers behind one relay: %d Infers, each answered once%n",
                WORKERS, total);
    }

    /** Like a pod, a worker comes back with another address. */
    private Running startWorker(int index, int port) {
        Running worker = serve(Authority.options(
                directory.resolve("tls"),
                "--bind",
                address(index, port != 0),
                "--port",
                port,
                "--journal",
                index,
                "--restore",
                "weights",
                "--max-journal",
                "16m"));
        worker.port();
        // Where cores are few, two dozen workers at work would leave the next no time to start.
        shell("renice -n 15 -p $(ls /proc/" + worker.process().pid() + "/task)");
        return worker;
    }

    private static String address(int index, boolean isRestarted) {
        return "127.0." + (isRestarted ? 2 : 1) + "." + (index + 1);
    }

    private void writeHosts(int restarted) throws IOException {
        Path next = Files.write(
                directory.resolve("hosts.new"),
                IntStream.range(0, WORKERS)
                        .mapToObj(i -> address(i, i < restarted) + " worker-" + i + ".workers.test")
                        .toList());
        Files.move(next, directory.resolve("hosts"), StandardCopyOption.ATOMIC_MOVE);
    }

    private void awaitAnswers(int index, Future<?> load) {
        int target = answered.get(index) + 3 * IN_FLIGHT;
        await().until(() -> answered.get(index) >= target || load.isDone());
    }

    private Void load(StrictController controller, int index) throws IOException {
        controller.ask(new Action.LoadModelFromDisk(0, 0, "builtin:resnet50", 0, Action.NO_DEADLINE, 1, 1, 0));
        controller.ask(new Action.LoadWeights(1, 0, 0, 0, Action.NO_DEADLINE, 0));
        int id = 2;
        while (!finishing || !controller.unanswered().isEmpty()) {
            while (!finishing && controller.unanswered().size() < IN_FLIGHT) {
                long earliestNs = EpochClock.nowNs() + MILLISECONDS.toNanos(100);
                controller.send(
                        new Action.Infer(id++, 0, 0, earliestNs, Action.NO_DEADLINE, 0, 1, List.of(), Payload.EMPTY));
            }
            if (!controller.unanswered().isEmpty()) {
                assertThat(controller.read().result()).isInstanceOf(Result.Infer.class);
                answered.incrementAndGet(index);
            }
        }
        return null;
    }

    private static double sum(String page, String metric) {
        return page.lines()
                .filter(line -> line.startsWith("workerbridge_relay_" + metric + "{"))
                .mapToDouble(line -> Double.parseDouble(line.replaceAll(".* ", "")))
                .sum();
    }
}
