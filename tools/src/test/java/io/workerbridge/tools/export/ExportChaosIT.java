package io.workerbridge.tools.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Broker;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Three workers share a topic, while they, their exporters and the broker are killed. */
@Tag("long")
class ExportChaosIT extends Cli {
    private static final int WORKERS = 3;
    private static final int RESULTS = Integer.getInteger("chaos.exports", 60_000);
    private static final int KILLS = Integer.getInteger("chaos.exportKills", 4);
    private static final long SEED = Long.getLong("chaos.seed", 1);

    private final AtomicInteger answered = new AtomicInteger();
    private Broker broker;

    private final class Node {
        final String journal;
        final Proxy network = closing(new Proxy());
        final WorkerClient client = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", network.port())
                        .crashLimit(Integer.MAX_VALUE)
                        .build(),
                results -> answered.addAndGet(results.size())));
        Running worker;
        Running exporter;

        Node(int number) throws IOException {
            journal = "journal-" + number;
            startWorker();
            startExporter();
        }

        void startWorker() {
            worker = serve("--worker", "echo", "--journal", journal);
            network.leadTo(worker.port());
        }

        void startExporter() {
            exporter = export("--follow");
        }

        Running export(String option) {
            return start("export", journal, "--kafka", broker.address(), "--topic", "results", option);
        }

        void awaitExporter() {
            await().until(() ->
                    exporter.log().contains("exporting") || !exporter.process().isAlive());
            assertThat(exporter.process().isAlive()).as(exporter.log()).isTrue();
        }
    }

    @Test
    void everyResultArrivesOnceAndInOrder() throws Exception {
        broker = closing(new Broker(directory.resolve("broker")));
        broker.newTopic("results", 2, Map.of());
        List<Node> nodes = new ArrayList<>();
        for (int i = 0; i < WORKERS; i++) {
            nodes.add(new Node(i));
        }
        Random random = new Random(SEED);
        List<String> victims = new ArrayList<>(IntStream.range(0, KILLS)
                .mapToObj(
                        i -> List.of("exporter", "broker", "worker", "exporter").get(i % 4))
                .toList());
        Collections.shuffle(victims, random);
        int sent = 0;
        for (int kill = 0; kill < KILLS; kill++) {
            nodes.forEach(Node::awaitExporter);
            int before = sent;
            long bytesBefore = topicBytes();
            for (; sent < (kill + 1L) * RESULTS / KILLS; sent++) {
                nodes.get(sent % WORKERS).client.sendActions(List.of(new Action.Infer(sent, 0, 0, 1, Payload.EMPTY)));
            }
            // Each kill falls while its victim is at work on this round.
            int share = 1 + random.nextInt((sent - before) / 2);
            Node node = nodes.get(random.nextInt(WORKERS));
            if (victims.get(kill).equals("worker")) {
                await().pollInterval(Duration.ofMillis(1)).until(() -> answered.get() >= before + share);
                node.worker.kill();
                node.startWorker();
            } else {
                await().until(() -> topicBytes() >= bytesBefore + 600L * share);
                killAndRestart(victims.get(kill).equals("broker") ? null : node);
            }
            int all = sent;
            await().until(() -> answered.get() == all);
        }
        for (Node node : nodes) {
            node.awaitExporter();
            node.exporter.kill();
        }
        nodes.stream()
                .map(node -> node.export("--timeout=2m"))
                .toList()
                .forEach(last -> last.finish().ok());

        checkTopic();
        System.out.printf(
                "chaos: seed %d, %d results exported once each through kills of %s%n", SEED, RESULTS, victims);
    }

    private void killAndRestart(Node exporting) throws IOException {
        if (exporting == null) {
            broker.close();
            broker.start();
        } else {
            exporting.exporter.kill();
            exporting.startExporter();
        }
    }

    private long topicBytes() throws IOException {
        try (Stream<Path> files = Files.list(directory.resolve("broker/data/results-0"));
                Stream<Path> more = Files.list(directory.resolve("broker/data/results-1"))) {
            return Stream.concat(files, more)
                    .filter(file -> file.toString().endsWith(".log"))
                    .mapToLong(file -> file.toFile().length())
                    .sum();
        }
    }

    private void checkTopic() {
        Map<String, Long> lastSequences = new HashMap<>();
        BitSet actions = new BitSet();
        Pattern actionId = Pattern.compile("\"action_id\":(\\d+)");
        broker.read("results", record -> {
            assertThat(Broker.header(record, "kind")).as(record.value()).isEqualTo("result");
            assertThat(Long.parseLong(Broker.header(record, "sequence")))
                    .isEqualTo(lastSequences.merge(Broker.header(record, "journal"), 1L, Long::sum));
            actions.set(Integer.parseInt(actionId.matcher(record.value())
                    .results()
                    .findFirst()
                    .orElseThrow()
                    .group(1)));
        });
        assertThat(lastSequences).hasSize(WORKERS);
        assertThat(actions.cardinality()).isEqualTo(RESULTS);
        assertThat(lastSequences.values().stream().mapToLong(Long::longValue).sum())
                .isEqualTo(RESULTS);
    }
}
