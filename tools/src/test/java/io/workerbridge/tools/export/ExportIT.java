package io.workerbridge.tools.export;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.testing.Broker;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import io.workerbridge.tools.testing.Signals;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.consumer.OffsetAndMetadata;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Tag("long")
class ExportIT extends Cli {
    private static final ObjectMapper JSON = new ObjectMapper();
    private static Broker broker;
    private String topic;

    @BeforeAll
    static void startBroker(@TempDir Path home) throws Exception {
        broker = new Broker(home);
    }

    @AfterAll
    static void stopBroker() {
        broker.close();
    }

    @BeforeEach
    void createTopic() throws Exception {
        topic = broker.newTopic("t" + UUID.randomUUID(), 3, Map.of("max.message.bytes", "200000"));
    }

    @Test
    void recordsAreDumpsJsonOnceEachEvenWhenKafkaHasForgottenThePosition() throws Exception {
        storeSmall(3);
        assertThat(export().ok().out()).isEqualTo("exported 3 results, missed 0; up to date\n");
        byte[] output = new byte[100_001];
        new Random(1).nextBytes(output);
        store(Stream.of(output(9, output)));
        forgetPosition();

        export("--include-output").ok();

        List<ConsumerRecord<String, String>> records = broker.read(topic);
        List<String> dumped = run("dump", "--format", "json").ok().lines();
        assertThat(records).hasSize(4);
        assertThat(records.subList(0, 3)).map(ConsumerRecord::value).isEqualTo(dumped.subList(0, 3));
        ObjectNode last = (ObjectNode) JSON.readTree(records.get(3).value());
        assertThat(last.remove("output_base64").binaryValue()).isEqualTo(output);
        assertThat(last).isEqualTo(JSON.readTree(dumped.get(3)));
        JsonNode stat = stat();
        assertThat(records.get(3).key())
                .isEqualTo(stat.get("journal_id").asText() + "/"
                        + stat.at("/runs/1/run").asText() + "/4")
                .isEqualTo(String.join(
                        "/",
                        Stream.of("journal", "run", "sequence")
                                .map(name -> Broker.header(records.get(3), name))
                                .toList()));
    }

    @Test
    void aFollowerWaitsForItsJournalGoesThroughARestoreAndIsFencedByASecond() throws Exception {
        Running first = startExport("--follow", "--metrics-port", 0);
        await().until(() -> first.log().contains("waiting: there is no journal"));
        String metrics = first.loggedMetricsUrl() + "/metrics";
        storeSmall(2);
        shell("cp -a workerbridge-journal backup").ok();
        storeSmall(1);
        storeSmall(2);
        await().untilAsserted(() -> assertThat(get(metrics).body())
                .contains("workerbridge_export_results_total 5.0", "workerbridge_export_lag_results 0.0"));

        shell("mv workerbridge-journal lost; mv backup workerbridge-journal").ok();
        storeSmall(1);
        await().until(() -> get(metrics).body().contains("workerbridge_export_results_total 6.0"));
        first.awaitLog("sequences 3 to 5", "a restore");

        Running second = startExport("--follow");
        await().until(() -> second.log().contains("from sequence 4"));
        storeSmall(1);
        assertThat(first.finish().status()).isEqualTo(1);
        assertThat(first.log()).contains("fenced: another exporter").doesNotContain("epoch");
        await().until(() -> broker.read(topic).size() == 8);
        second.stop().ok();
        assertThat(summary())
                .containsExactly(
                        "result 1",
                        "result 2",
                        "result 3",
                        "result 4",
                        "result 5",
                        "reused 3 5",
                        "result 3",
                        "result 4");
        assertThat(broker.read(topic)).map(ConsumerRecord::key).doesNotHaveDuplicates();
    }

    @Test
    void whatRetentionOrDamageTookIsToldInTheLogAndTheTopic() throws Exception {
        storeSmall(1);
        export().ok();
        Running worker = serve("--worker", "echo", "--max-journal", "1m");
        WorkerClient client = connect(worker);
        for (int id = 2; id <= 40; id++) {
            client.submit(new Action.Infer(id, 0, 0, 1, Payload.wrap(new byte[60_000])))
                    .get();
        }
        worker.stop().ok();
        store(Stream.of(output(41, "to be damaged".getBytes(UTF_8)), output(42, new byte[1])));
        long kept = stat().get("first_sequence").asLong();
        shell("sed -i 's/to be damaged/to be DAMAGED/' $(grep -rl 'to be damaged' workerbridge-journal)")
                .ok();

        assertThat(export().ok().err())
                .containsPattern("missed sequences 2 to " + (kept - 1) + " .* retention")
                .containsPattern("missed sequence 41 .* damaged");

        List<String> expected = new ArrayList<>(List.of("result 1", "missed 2 " + (kept - 1)));
        LongStream.rangeClosed(kept, 40).forEach(sequence -> expected.add("result " + sequence));
        expected.addAll(List.of("missed 41 41", "result 42"));
        assertThat(summary()).isEqualTo(expected);
    }

    @Test
    void aResultThatIsTooLargeStopsTheExportUnlessItIsToBeMarked() throws Exception {
        store(Stream.of(
                output(1, new byte[1]),
                output(2, new byte[300_000]),
                output(3, new byte[20 << 20]),
                new Result.Failure(ActionRef.of(4, ActionType.INFER), 2, "small")));

        Outcome stopped = export("--include-output");
        assertThat(stopped.status()).isEqualTo(1);
        assertThat(stopped.out()).startsWith("exported 1 results, missed 0; 3 results and");
        assertThat(stopped.err())
                .containsPattern("sequence 2 has 400\\d+ bytes.* max.message.bytes.* --too-large mark");
        assertThat(summary()).containsExactly("result 1");

        assertThat(export("--include-output", "--too-large", "mark").ok().err()).contains("sequence 2", "sequence 3");
        assertThat(summary()).containsExactly("result 1", "result 2", "result 3", "result 4");
        assertThat(broker.read(topic))
                .map(record -> record.value().contains("\"output_omitted\":true"))
                .containsExactly(false, true, true, false);
    }

    @Test
    void aLoginOverTlsWorksAndEachRefusalNamesItsCause() throws Exception {
        storeSmall(1);
        Path file = directory.resolve("client.properties");
        Object[] secure = {"--kafka", broker.secureAddress(), "--kafka-config", file};
        Files.writeString(file, broker.clientProperties("wrong"));
        assertThat(export(secure).complaint(1)).contains("refused the login").doesNotContain("wrong");
        Files.writeString(file, broker.clientProperties(Broker.PASSWORD).replaceAll("ssl.trust.*", ""));
        assertThat(export(secure).complaint(1)).contains("TLS with Kafka");
        Files.writeString(file, broker.clientProperties(Broker.PASSWORD).replace("ca.crt", "absent.crt"));
        assertThat(export(secure).complaint(1)).contains("absent.crt: no such file");
        assertThat(export("--topic", "absent").complaint(1)).contains("there is no topic 'absent'");
        assertThat(export("--kafka", broker.secureAddress(), "--timeout", "500ms")
                        .err())
                .contains("security.protocol");

        Running interrupted = startExport(
                "--kafka", "127.0.0.1:" + closing(new Proxy()).port(), "--shutdown-timeout", 0, "--metrics-port", 0);
        await().until(() -> interrupted.log().contains("metrics at"));
        assertThat(interrupted.stop().status()).isEqualTo(1);
        Running cutOff = startExport(
                "--follow",
                "--kafka",
                "127.0.0.1:" + closing(new Proxy()).port(),
                "--shutdown-timeout",
                0,
                "--metrics-port",
                0);
        await().until(() -> cutOff.log().contains("metrics at"));
        assertThat(cutOff.stop().status())
                .as("its worker has stopped, and it never reached Kafka")
                .isEqualTo(1);

        Files.writeString(
                file,
                "\uFEFF" + broker.clientProperties(Broker.PASSWORD).replace("\n", "\r\n")
                        + "acks=0\nsecurty.protocol=SSL");
        assertThat(export(secure).ok().err()).contains("ignoring acks", "'securty.protocol'");
        assertThat(summary()).containsExactly("result 1");
    }

    @Test
    void theSearchForAPositionLooksPastANeighboursOpenTransaction() throws Exception {
        topic = broker.newTopic("shared", 1, Map.of());
        storeSmall(2);
        try (KafkaProducer<String, String> neighbour = patientProducer("neighbour")) {
            export().ok();
            neighbour.initTransactions();
            neighbour.beginTransaction();
            neighbour.send(new ProducerRecord<>(topic, "open")).get();
            storeSmall(1);
            export().ok();
            forgetPosition();

            assertThat(export("--timeout", "2s").status()).isEqualTo(1);
            neighbour.abortTransaction();
        }
        export().ok();
        assertThat(summary()).containsExactly("result 1", "result 2", "result 3");
    }

    @Test
    void aFollowerIsNotHeldUpByAnOpenTransactionUnderItsOwnId() throws Exception {
        topic = broker.newTopic("left-open", 1, Map.of());
        storeSmall(1);
        String id = "workerbridge-" + stat().get("journal_id").asText() + "-" + topic;
        Running follower = startExport("--follow");
        await().until(() -> broker.read(topic).size() == 1);
        KafkaProducer<String, String> remnant = patientProducer(id);
        closing(() -> remnant.close(Duration.ZERO));
        try (KafkaConsumer<String, String> member = new KafkaConsumer<>(
                Map.of("bootstrap.servers", broker.address(), "group.id", id),
                new StringDeserializer(),
                new StringDeserializer())) {
            // Stopped, it cannot take the id back before the offset is in place.
            follower.pause();
            remnant.initTransactions();
            remnant.beginTransaction();
            remnant.sendOffsetsToTransaction(
                    Map.of(new TopicPartition(topic, 0), new OffsetAndMetadata(1)), member.groupMetadata());
            follower.resume();
        }
        storeSmall(1);
        await().until(() -> broker.read(topic).size() == 2);
        follower.stop().ok();
        assertThat(summary()).containsExactly("result 1", "result 2");
    }

    @Test
    void aBrokerThatFallsSilentInATransactionIsNamedAsSilent() throws Exception {
        Files.writeString(
                directory.resolve("hasty"), "request.timeout.ms=2000\ndelivery.timeout.ms=3000\nmax.block.ms=4000\n");
        storeSmall(1);
        Running follower = startExport("--follow", "--kafka-config", "hasty");
        await().until(() -> broker.read(topic).size() == 1);
        int before = follower.log().length();
        Signals.pause(broker.pid());
        try {
            storeSmall(1);
            await().until(() -> follower.log().substring(before).contains("trying again"));
        } finally {
            Signals.resume(broker.pid());
        }
        await().until(() -> broker.read(topic).size() >= 2);
        assertThat(follower.stop().ok().err()).contains("does not answer").doesNotContain("safe to abort");
        assertThat(summary()).containsExactly("result 1", "result 2");
    }

    private static KafkaProducer<String, String> patientProducer(String id) {
        return new KafkaProducer<>(
                Map.of(
                        "bootstrap.servers",
                        broker.address(),
                        "transactional.id",
                        id,
                        "transaction.timeout.ms",
                        600_000),
                new StringSerializer(),
                new StringSerializer());
    }

    private void forgetPosition() throws Exception {
        try (Admin admin = broker.admin()) {
            admin.deleteConsumerGroups(
                            List.of("workerbridge-" + stat().get("journal_id").asText() + "-" + topic))
                    .all()
                    .get();
        }
    }

    private void storeSmall(int count) {
        store(IntStream.range(0, count).mapToObj(id -> output(id, new byte[1])));
    }

    private JsonNode stat() throws IOException {
        return JSON.readTree(run("stat", "--format", "json").ok().out());
    }

    private Outcome export(Object... options) {
        return startExport(options).finish();
    }

    private Running startExport(Object... options) {
        return start(
                Stream.concat(Stream.of("export", "--kafka", broker.address(), "--topic", topic), Stream.of(options))
                        .toArray());
    }

    private List<String> summary() throws IOException {
        List<String> lines = new ArrayList<>();
        for (ConsumerRecord<String, String> record : broker.read(topic)) {
            JsonNode value = JSON.readTree(record.value());
            lines.add(Broker.header(record, "kind") + " "
                    + (value.has("notice")
                            ? value.get("first_sequence") + " " + value.get("last_sequence")
                            : value.get("sequence")));
        }
        return lines;
    }
}
