package io.workerbridge.tools;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.client.ClientPosition;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * Kills workers and controllers, cuts, pauses, poisons and floods them, blocks the log, and then holds their logs to
 * the promises. The seed fixes the faults and their order; the instants at which they land are the scheduler's.
 */
@Tag("long")
class ChaosIT extends Cli {
    private static final int KILLS = Integer.getInteger("chaos.kills", 12);
    private static final long SEED = Long.getLong("chaos.seed", 1);
    private static final int IDS_PER_CONTROLLER = 1_000_000;

    private final Random random = new Random(SEED);
    private final Map<String, Integer> faults = new TreeMap<>();
    private Proxy network;
    private int workerPort;
    private Running worker;
    private Running controller;
    private int controllers;

    @Test
    void nothingIsLostOrDuplicated() throws Exception {
        network = closing(new Proxy());
        Files.createFile(results());
        startWorker();
        startController();
        for (int round = 0; faults.getOrDefault("worker kills", 0) < KILLS; round++) {
            // The last two take several seconds each, so not every round has them.
            List<Integer> kinds = new ArrayList<>(
                    IntStream.range(0, round % 3 == 0 ? 16 : 14).boxed().toList());
            Collections.shuffle(kinds, random);
            for (int kind : kinds) {
                awaitProgress();
                assertThat(worker.process().isAlive())
                        .as("promise 5: %s", worker.log())
                        .isTrue();
                faults.merge(inflictFault(kind), 1, Integer::sum);
            }
        }
        finishController();
        worker.stop().ok();
        run("verify").ok();
        checkLogs();
    }

    private String inflictFault(int kind) throws Exception {
        switch (kind) {
            case 0, 1, 2, 3 -> {
                worker.kill();
                if (random.nextInt(4) == 0) {
                    killWhileStarting();
                }
                startWorker();
                return "worker kills";
            }
            case 4 -> {
                controller.kill();
                startController();
                return "controller kills";
            }
            case 5 -> {
                finishController();
                startController();
                return "controller exits";
            }
            case 6, 7 -> {
                long pid =
                        (random.nextBoolean() ? worker : controller).process().pid();
                shell("kill -STOP " + pid + "; sleep 0." + random.nextInt(3) + "; kill -CONT " + pid)
                        .ok();
                return "pauses";
            }
            case 8 -> {
                byte[] nonsense = new byte[random.nextInt(200)];
                random.nextBytes(nonsense);
                try (Socket peer = new Socket(InetAddress.getLoopbackAddress(), workerPort)) {
                    peer.getOutputStream().write(nonsense);
                }
                return "bad peers";
            }
            case 12 -> {
                failOverFromPausedController();
                return "takeovers";
            }
            case 13 -> {
                runWithBlockedLog();
                return "blocked logs";
            }
            case 14 -> {
                poison();
                return "poisons";
            }
            case 15 -> {
                tellController("flood");
                return "overloads";
            }
            default -> {
                network.cut();
                return "cuts";
            }
        }
    }

    /** A new copy of the log fences the old controller, which goes on writing to one that nobody reads. */
    private void failOverFromPausedController() throws IOException, InterruptedException {
        Running paused = controller;
        paused.pause();
        shell("cp results.log copy; mv copy results.log").ok();
        startController();
        awaitProgress();
        paused.resume();
        assertThat(paused.finish().status()).isEqualTo(ChaosController.REPLACED);
    }

    private void runWithBlockedLog() throws IOException {
        worker.kill();
        network.leadTo(0);
        connectTo(serveWithBlockedLog(workerOptions()));
        new Socket(InetAddress.getLoopbackAddress(), workerPort).close();
        awaitProgress();
        worker.stop().ok();
        startWorker();
    }

    private void poison() throws IOException {
        Path verdict = directory.resolve(ChaosController.VERDICT);
        tellController("poison");
        for (int crashes = 0; !Files.deleteIfExists(verdict); ) {
            await().until(() -> Files.exists(verdict) || !worker.process().isAlive());
            if (!worker.process().isAlive()) {
                assertThat(++crashes).as("crashes to find a culprit").isLessThanOrEqualTo(8);
                startWorker();
            }
        }
    }

    private void tellController(String order) throws IOException {
        controller.process().getOutputStream().write((order + "\n").getBytes(US_ASCII));
        controller.process().getOutputStream().flush();
    }

    /** Lands in recovery, or in the making of the first segment: the lock is taken just before them. */
    private void killWhileStarting() throws Exception {
        Running starting = launchWorker();
        Path descriptors = Path.of("/proc/" + starting.process().pid() + "/fd");
        await().pollInterval(Duration.ofMillis(1)).ignoreExceptions().until(() -> {
            try (Stream<Path> open = Files.list(descriptors)) {
                return open.anyMatch(
                        link -> link.toFile().exists() && canonical(link).endsWith("/lock"));
            }
        });
        starting.process().waitFor(random.nextInt(1 << random.nextInt(10)), MILLISECONDS);
        starting.kill();
        faults.merge("kills while starting", 1, Integer::sum);
    }

    private static String canonical(Path link) {
        try {
            return link.toRealPath().toString();
        } catch (IOException e) {
            return "";
        }
    }

    private void startWorker() {
        connectTo(launchWorker());
    }

    private void connectTo(Running started) {
        worker = started;
        workerPort = worker.port();
        network.leadTo(workerPort);
    }

    private Running launchWorker() {
        network.leadTo(0);
        return serve(workerOptions());
    }

    private Object[] workerOptions() {
        return plugIn(
                ChaosProvider.class,
                "chaos",
                "-o",
                "log=runs.log",
                "--max-journal",
                (32 << random.nextInt(2)) + "m",
                "--sync",
                SyncMode.values()[random.nextInt(3)],
                "--retain",
                random.nextBoolean() ? "1h" : "0");
    }

    private void startController() {
        network.cut();
        controller = exec(
                Path.of(System.getProperty("java.home"), "bin", "java"),
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                "--add-exports",
                "java.base/jdk.internal.misc=ALL-UNNAMED",
                "-cp",
                classPath() + ":" + Path.of("target/test-classes").toAbsolutePath(),
                ChaosController.class.getName(),
                network.port(),
                results(),
                IDS_PER_CONTROLLER * controllers++);
    }

    private void finishController() throws IOException {
        controller.process().getOutputStream().close();
        controller.finish().ok();
    }

    private void awaitProgress() throws IOException {
        long target = Files.size(results()) + 1 + random.nextInt(20_000);
        await().pollInterval(Duration.ofMillis(2)).until(() -> Files.size(results()) >= target);
    }

    private void checkLogs() throws IOException {
        Set<Integer> answered = new HashSet<>();
        long sequence = 0;
        for (String line : Files.readAllLines(results())) {
            assertThat(line).as("promise 4").doesNotStartWith("wrong");
            String[] words = line.split(" ");
            if (words[0].equals("poison")) {
                answered.add(Integer.parseInt(words[1]));
            } else if (words[0].equals("finished")) {
                assertThat(IntStream.range(Integer.parseInt(words[1]), Integer.parseInt(words[2]))
                                .filter(id -> !answered.contains(id)))
                        .as("promise 3: unanswered")
                        .isEmpty();
            } else {
                assertThat(ClientPosition.parse(words[2]).sequence())
                        .as("promise 2: in order, with no gap")
                        .isEqualTo(++sequence);
                assertThat(answered.add(Integer.parseInt(words[1])))
                        .as("promise 3: one result for %s", line)
                        .isTrue();
            }
        }
        Set<Integer> stored = new HashSet<>();
        Map<Integer, Integer> ranIn = new HashMap<>();
        int run = 0;
        int reruns = 0;
        for (String line : Files.readAllLines(directory.resolve("runs.log")).stream()
                .filter(each -> each.endsWith(" ."))
                .toList()) {
            int id = Integer.parseInt(line.split(" ")[1]);
            if (line.startsWith("start")) {
                run++;
            } else if (line.startsWith("stored")) {
                stored.add(id);
            } else {
                Integer before = ranIn.put(id, run);
                assertThat(stored.contains(id) || Objects.equals(before, run))
                        .as("promise 3: %d ran again needlessly", id)
                        .isFalse();
                reruns += before == null ? 0 : 1;
            }
        }
        assertThat(stored.stream().filter(id -> !answered.contains(id)))
                .as("promise 1: stored but never delivered")
                .isEmpty();
        try (JournalReader reader = JournalReader.open(journal())) {
            assertThat(reader.lastSequence()).isEqualTo(sequence);
            assertThat(reader.position().first()).as("retention was at work").isGreaterThan(1);
        }
        System.out.printf(
                "chaos: seed %d, %s: %d results, none lost or duplicated; %d actions ran again after a kill%n",
                SEED, faults, sequence, reruns);
    }

    private Path results() {
        return directory.resolve("results.log");
    }
}
