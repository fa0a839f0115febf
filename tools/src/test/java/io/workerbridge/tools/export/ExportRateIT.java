package io.workerbridge.tools.export;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.tools.testing.Broker;
import io.workerbridge.tools.testing.Cli;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.stream.IntStream;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Times whole processes in turns: the export, and a bare producer of as many records of the same size. */
@Tag("script")
class ExportRateIT extends Cli {
    private static final int RESULTS = 1_000_000;

    /** Sends one key and one value over and over, with the export's batch size and no transactions. */
    public static final class BareProducer {
        public static void main(String[] arguments) {
            try (KafkaProducer<String, byte[]> producer = new KafkaProducer<>(
                    Map.of("bootstrap.servers", arguments[0], "batch.size", 262_144, "buffer.memory", 9 << 20),
                    new StringSerializer(),
                    new ByteArraySerializer())) {
                byte[] value = arguments[3].getBytes(UTF_8);
                for (int i = 0; i < RESULTS; i++) {
                    producer.send(new ProducerRecord<>(arguments[1], 0, arguments[2], value));
                }
            }
        }
    }

    @Test
    void theExportBesideABareProducer() throws Exception {
        environment.put("JAVA_OPTS", "-Xmx64m");
        store(IntStream.range(0, RESULTS).mapToObj(id -> output(id, new byte[50])));
        Broker broker = closing(new Broker(directory.resolve("broker")));
        for (int turn = 0; turn < 3; turn++) {
            String exported = broker.newTopic("export" + turn, 1, Map.of());
            String bare = broker.newTopic("bare" + turn, 1, Map.of());
            double exportS = seconds(start("export", "--kafka", broker.address(), "--topic", exported));
            ConsumerRecord<String, String> sample = lastOfAll(broker, exported);
            double bareS = seconds(exec(
                    Path.of(System.getProperty("java.home"), "bin", "java"),
                    "-Xmx64m",
                    "-XX:+UseSerialGC",
                    "-cp",
                    Path.of("target/test-classes").toAbsolutePath() + ":" + classPath(),
                    BareProducer.class.getName(),
                    broker.address(),
                    bare,
                    sample.key(),
                    sample.value()));
            lastOfAll(broker, bare);
            System.out.printf(
                    "rate: export %.0f a second, bare producer %.0f, ratio %.2f, values of %d bytes%n",
                    RESULTS / exportS, RESULTS / bareS, bareS / exportS, sample.serializedValueSize());
        }
    }

    private static double seconds(Running process) {
        long beganNs = System.nanoTime();
        process.finish().ok();
        return (System.nanoTime() - beganNs) / 1e9;
    }

    private static ConsumerRecord<String, String> lastOfAll(Broker broker, String topic) {
        AtomicInteger count = new AtomicInteger();
        AtomicReference<ConsumerRecord<String, String>> last = new AtomicReference<>();
        broker.read(topic, record -> {
            count.incrementAndGet();
            last.set(record);
        });
        assertThat(count).hasValue(RESULTS);
        return last.get();
    }
}
