package io.workerbridge.tools.export;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.testing.Broker;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.admin.OffsetSpec;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.quota.ClientQuotaAlteration;
import org.apache.kafka.common.quota.ClientQuotaEntity;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/** What happens to a topic, a broker and a pod in ordinary life. Each subclass has one version of Kafka. */
@Tag("long")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
abstract class BrokerFaultsCheck extends Cli {
    private static final String HASTY = "request.timeout.ms=2000\ndelivery.timeout.ms=3000\nmax.block.ms=4000";

    private Broker broker;
    private String topic;

    abstract Broker newBroker(Path home) throws Exception;

    @BeforeAll
    void startBroker(@TempDir Path home) throws Exception {
        broker = newBroker(home);
    }

    @AfterAll
    void stopBroker() {
        broker.close();
    }

    @BeforeEach
    void createTopic() throws Exception {
        topic = broker.newTopic("t" + UUID.randomUUID(), 1, Map.of());
    }

    @Test
    void aTopicThatIsDeletedEndsTheExportAndTheNextBeginsFromTheStart() throws Exception {
        storeResults(20, 1);
        Running follower = export(HASTY, "--follow");
        await().until(() -> broker.read(topic).size() == 20);

        try (Admin admin = broker.admin()) {
            admin.deleteTopics(List.of(topic)).all().get();
        }
        storeResults(10, 1);

        await().until(() -> !follower.process().isAlive());
        assertThat(follower.finish().status()).isEqualTo(1);
        assertThat(follower.log()).contains("'" + topic + "' was deleted");
        try (Admin admin = broker.admin()) {
            // The broker may have made it again when a client asked for it.
            admin.createTopics(List.of(new NewTopic(topic, 1, (short) 1)))
                    .all()
                    .toCompletionStage()
                    .exceptionally(exists -> null)
                    .toCompletableFuture()
                    .join();
        }
        await().until(() -> export("").finish().status() == 0);
        assertExportedOnceEach(30);
    }

    @Test
    void aBrokerThatIsKilledFailsTheHealthProbeUntilItIsBack() throws Exception {
        storeResults(1, 1);
        Running follower = export(HASTY, "--follow", "--metrics-port", 0);
        await().until(() -> broker.read(topic).size() == 1);
        String health = follower.loggedMetricsUrl() + "/health";

        broker.close();
        try {
            storeResults(1, 1);
            await().until(() -> get(health).statusCode() == 503);
        } finally {
            broker.start();
        }

        await().until(() -> get(health).statusCode() == 200);
        follower.stop().ok();
        assertExportedOnceEach(2);
    }

    @Test
    void aQuotaSlowsTheExportAndDoesNotStopIt() throws Exception {
        try (Admin admin = broker.admin()) {
            ClientQuotaEntity client = new ClientQuotaEntity(Map.of(ClientQuotaEntity.CLIENT_ID, "limited"));
            admin.alterClientQuotas(List.of(new ClientQuotaAlteration(
                            client, List.of(new ClientQuotaAlteration.Op("producer_byte_rate", 1e6)))))
                    .all()
                    .get();
        }
        storeResults(25, 300_000);
        environment.merge("JAVA_OPTS", " -Xmx256m", String::concat);

        export(
                        "client.id=limited\nrequest.timeout.ms=3000\ndelivery.timeout.ms=4000",
                        "--include-output",
                        "--timeout",
                        "2m")
                .finish()
                .ok();

        assertExportedOnceEach(25);
        try (Admin admin = broker.admin()) {
            TopicPartition partition = new TopicPartition(topic, 0);
            assertThat(admin.listOffsets(Map.of(partition, OffsetSpec.latest()))
                            .all()
                            .get()
                            .get(partition)
                            .offset())
                    .as("records and markers, with those that were aborted")
                    .isLessThan(75);
        }
    }

    @Test
    void whatAStoppingWorkerStillStoresIsExported() throws Exception {
        try (WorkerServer worker =
                WorkerServer.launch(ServerConfig.builder(journal()).port(0).build(), self -> actions -> {})) {
            worker.sendResult(output(1, new byte[1]));
            Running follower = export("", "--follow", "--shutdown-timeout", "5m");
            await().until(() -> broker.read(topic).size() == 1);

            follower.process().destroy();
            await().until(() ->
                    follower.log().contains("stopping") || !follower.process().isAlive());
            worker.sendResult(output(2, new byte[1]));
            worker.shutdown();

            assertThat(follower.finish().ok().out()).isEqualTo("exported 2 results, missed 0; up to date\n");
        }
    }

    private void storeResults(int count, int bytes) {
        store(IntStream.range(0, count).mapToObj(id -> output(id, new byte[bytes])));
    }

    private Running export(String properties, Object... options) throws IOException {
        Path file = Files.writeString(directory.resolve("client.properties"), properties);
        return start(Stream.concat(
                        Stream.of("export", "--kafka", broker.address(), "--topic", topic, "--kafka-config", file),
                        Stream.of(options))
                .toArray());
    }

    private void assertExportedOnceEach(int count) {
        assertThat(broker.read(topic))
                .map(record -> Integer.valueOf(Broker.header(record, "sequence")))
                .isEqualTo(IntStream.rangeClosed(1, count).boxed().toList());
    }
}
