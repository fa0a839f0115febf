package io.workerbridge.tools.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.support.Uninterruptibly;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.admin.OffsetSpec;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.Uuid;
import org.apache.kafka.common.serialization.StringDeserializer;

/** A real Kafka broker on loopback, as a process. It has a plain port, and one with TLS and a login. */
public final class Broker implements AutoCloseable {
    public static final String PASSWORD = "open-sesame";

    private final Path directory;
    private final String classPath;
    private final int port;
    private final int securePort = Ports.reserve();
    private Process process;

    public Broker(Path directory, String... moreSettings) throws Exception {
        this(directory, Ports.reserve(), "127.0.0.1", moreSettings);
    }

    public Broker(Path directory, int port, String advertisedHost, String... moreSettings) throws Exception {
        this(System.getProperty("java.class.path"), directory, port, advertisedHost, moreSettings);
    }

    private Broker(String classPath, Path directory, int port, String advertisedHost, String... moreSettings)
            throws Exception {
        this.classPath = classPath;
        this.directory = Files.createDirectories(directory);
        this.port = port;
        new Authority().issue("localhost").mount(directory);
        Files.writeString(
                directory.resolve("both.pem"),
                Files.readString(directory.resolve("tls.key")) + Files.readString(directory.resolve("tls.crt")));
        Files.writeString(directory.resolve("broker.properties"), """
                process.roles=broker,controller
                node.id=1
                controller.quorum.voters=1@127.0.0.1:%3$d
                controller.listener.names=CONTROLLER
                listeners=PLAINTEXT://127.0.0.1:%1$d,SASL_SSL://127.0.0.1:%2$d,CONTROLLER://127.0.0.1:%3$d
                advertised.listeners=PLAINTEXT://%5$s:%1$d,SASL_SSL://localhost:%2$d
                listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT
                sasl.enabled.mechanisms=PLAIN
                listener.name.sasl_ssl.plain.sasl.jaas.config=\\
                  org.apache.kafka.common.security.plain.PlainLoginModule required user_export="%4$s";
                ssl.keystore.type=PEM
                ssl.keystore.location=both.pem
                log.dirs=data
                log.cleaner.enable=false
                quota.window.num=2
                broker.heartbeat.interval.ms=500
                offsets.topic.replication.factor=1
                offsets.topic.num.partitions=1
                transaction.state.log.replication.factor=1
                transaction.state.log.min.isr=1
                transaction.state.log.num.partitions=1
                %6$s
                """.formatted(
                        port, securePort, Ports.reserve(), PASSWORD, advertisedHost, String.join("\n", moreSettings)));
        Process format = java(
                "kafka.tools.StorageTool", "format", "-t", Uuid.randomUuid().toString(), "-c", "broker.properties");
        assertThat(format.waitFor()).as(log()).isZero();
        start();
    }

    /** Kafka 3.9.1, which Maven fetches. */
    public static Broker ofKafka3(Path directory) throws Exception {
        Path jars = Path.of("target/kafka-3").toAbsolutePath();
        Process maven = new ProcessBuilder(
                        "mvn",
                        "--batch-mode",
                        "--quiet",
                        "--file",
                        "src/test/kafka-3/pom.xml",
                        "org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy-dependencies",
                        "-DoutputDirectory=" + jars,
                        "-DmarkersDirectory=" + jars)
                .redirectErrorStream(true)
                .start();
        String output = new String(maven.getInputStream().readAllBytes(), UTF_8);
        assertThat(maven.waitFor()).as(output).isZero();
        return new Broker(jars + "/*", directory, Ports.reserve(), "127.0.0.1");
    }

    public String address() {
        return "127.0.0.1:" + port;
    }

    public String secureAddress() {
        return "localhost:" + securePort;
    }

    /** What a client of the secure port needs. */
    public String clientProperties(String password) {
        return """
                security.protocol=SASL_SSL
                sasl.mechanism=PLAIN
                sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required \\
                  username="export" password="%s";
                ssl.truststore.type=PEM
                ssl.truststore.location=%s
                """.formatted(password, directory.resolve("ca.crt"));
    }

    public void start() throws IOException {
        Files.deleteIfExists(directory.resolve("log"));
        process = java("kafka.Kafka", "broker.properties");
        await().until(() -> log().contains("Kafka Server started") || !process.isAlive());
        assertThat(process.isAlive()).as(log()).isTrue();
    }

    public long pid() {
        return process.pid();
    }

    public Admin admin() {
        return Admin.create(Map.of("bootstrap.servers", "127.0.0.1:" + port));
    }

    public String newTopic(String name, int partitions, Map<String, String> settings) throws Exception {
        try (Admin admin = admin()) {
            admin.createTopics(List.of(new NewTopic(name, partitions, (short) 1).configs(settings)))
                    .all()
                    .get();
            await().ignoreExceptions()
                    .until(() -> !admin.describeTopics(List.of(name))
                            .allTopicNames()
                            .get()
                            .isEmpty());
        }
        return name;
    }

    /** Gives every committed record that a topic has now. */
    public void read(String topic, Consumer<ConsumerRecord<String, String>> each) {
        try (KafkaConsumer<String, String> consumer = new KafkaConsumer<>(
                Map.of(
                        "bootstrap.servers",
                        address(),
                        "isolation.level",
                        "read_committed",
                        "max.poll.records",
                        10_000,
                        "fetch.max.wait.ms",
                        10),
                new StringDeserializer(),
                new StringDeserializer())) {
            consumer.assign(consumer.partitionsFor(topic).stream()
                    .map(partition -> new TopicPartition(topic, partition.partition()))
                    .toList());
            consumer.seekToBeginning(consumer.assignment());
            Map<TopicPartition, Long> ends = awaitMarkers(consumer);
            while (ends.keySet().stream().anyMatch(partition -> consumer.position(partition) < ends.get(partition))) {
                consumer.poll(Duration.ofMillis(10)).forEach(each);
            }
        }
    }

    public List<ConsumerRecord<String, String>> read(String topic) {
        List<ConsumerRecord<String, String>> records = new ArrayList<>();
        read(topic, records::add);
        return records;
    }

    public static String header(ConsumerRecord<?, ?> record, String name) {
        return new String(record.headers().lastHeader(name).value(), UTF_8);
    }

    /** Kills it. */
    @Override
    public void close() {
        Uninterruptibly.await(process.destroyForcibly()::waitFor);
    }

    /** A commit returns before its records can be read. */
    private Map<TopicPartition, Long> awaitMarkers(KafkaConsumer<?, ?> consumer) {
        Map<TopicPartition, Long> ends = new HashMap<>();
        try (Admin admin = admin()) {
            admin.listOffsets(consumer.assignment().stream()
                            .collect(Collectors.toMap(each -> each, each -> OffsetSpec.latest())))
                    .all()
                    .toCompletionStage()
                    .toCompletableFuture()
                    .join()
                    .forEach((partition, end) -> ends.put(partition, end.offset()));
        }
        await().pollInSameThread()
                .until(() -> consumer.endOffsets(ends.keySet()).entrySet().stream()
                        .allMatch(stable -> stable.getValue() >= ends.get(stable.getKey())));
        return ends;
    }

    private Process java(String... arguments) throws IOException {
        List<String> command = new ArrayList<>(List.of(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-Xmx512m",
                "-XX:+UseSerialGC",
                "-XX:TieredStopAtLevel=1",
                "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
                "-Dorg.slf4j.simpleLogger.log.org.apache.kafka=warn",
                "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
                "-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls="
                        + directory.resolve("keys.json").toUri(),
                "-cp",
                classPath));
        command.addAll(List.of(arguments));
        return new ProcessBuilder(command)
                .directory(directory.toFile())
                .redirectErrorStream(true)
                .redirectOutput(ProcessBuilder.Redirect.appendTo(
                        directory.resolve("log").toFile()))
                .start();
    }

    private String log() throws IOException {
        return Files.readString(directory.resolve("log"));
    }
}
