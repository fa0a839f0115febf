package io.workerbridge.tools.export;

import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.text.TextFile;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.jspecify.annotations.Nullable;

/** The settings of Kafka's clients: our defaults, then the user's, then those that exactly-once delivery needs. */
final class KafkaSettings {
    private static final Map<String, String> COMMON = Map.of(
            "client.id",
            "workerbridge-export",
            "enable.metrics.push",
            "false",
            "request.timeout.ms",
            "15000",
            "sasl.login.connect.timeout.ms",
            "15000",
            "sasl.login.read.timeout.ms",
            "15000");

    private static final Duration CALL_LIMIT = Duration.ofSeconds(30);
    private static final String BATCH_BYTES = "262144";

    private static final Map<String, String> FIXED = Map.of(
            "acks", "all",
            "enable.idempotence", "true",
            "isolation.level", "read_committed",
            "enable.auto.commit", "false",
            "allow.auto.create.topics", "false",
            "auto.offset.reset", "earliest");

    final String brokers;
    private final Map<String, String> given = new HashMap<>();

    KafkaSettings(String brokers, @Nullable Path file) {
        this.brokers = brokers;
        if (file != null) {
            Properties properties = read(file);
            properties
                    .stringPropertyNames()
                    .forEach(key -> given.put(key, properties.getProperty(key).strip()));
        }
        for (String key : given.keySet()) {
            if (!ProducerConfig.configNames().contains(key)
                    && !ConsumerConfig.configNames().contains(key)) {
                Log.of(KafkaSettings.class)
                        .warn(
                                "'{}' in {} is no setting of Kafka's clients; is it spelt right?",
                                Text.brief(key),
                                String.valueOf(file));
            }
            if (key.matches("(transactional|group)\\.id")
                    || !FIXED.getOrDefault(key, given.get(key)).equals(given.get(key))) {
                Log.of(KafkaSettings.class)
                        .info("ignoring {} in {}, since the export sets it", key, String.valueOf(file));
            }
        }
    }

    /** The longest that one call to Kafka may take. */
    Duration callLimit() {
        String blockMs = given.getOrDefault("max.block.ms", "");
        return blockMs.matches("[1-9]\\d{0,8}") ? Duration.ofMillis(Long.parseLong(blockMs)) : CALL_LIMIT;
    }

    KafkaProducer<String, byte[]> producer(String id, Duration timeout) {
        String buffer = Long.toString(Math.max(SizeLimit.ofHeap().bytes() + (1 << 20), 4 << 20));
        Map<String, Object> all =
                new HashMap<>(Map.of("batch.size", BATCH_BYTES, "buffer.memory", buffer, "max.request.size", buffer));
        all.put("max.block.ms", timeout.toMillis());
        // The client refuses a delivery timeout below the sum of these two settings, so leave it alone if the user set
        // either.
        if (!given.containsKey("request.timeout.ms") && !given.containsKey("linger.ms")) {
            all.put("delivery.timeout.ms", "30000");
        }
        complete(all).put("transactional.id", id);
        return new KafkaProducer<>(all, new StringSerializer(), new ByteArraySerializer());
    }

    KafkaConsumer<byte[], byte[]> consumer(String id) {
        Map<String, Object> all = complete(new HashMap<>());
        all.put("group.id", id);

        return new KafkaConsumer<>(all, new ByteArrayDeserializer(), new ByteArrayDeserializer());
    }

    Admin admin() {
        return Admin.create(complete(new HashMap<>()));
    }

    KafkaConsumer<byte[], byte[]> uncommittedConsumer() {
        Map<String, Object> all = complete(new HashMap<>());
        all.put("isolation.level", "read_uncommitted");
        return new KafkaConsumer<>(all, new ByteArrayDeserializer(), new ByteArrayDeserializer());
    }

    private Map<String, Object> complete(Map<String, Object> defaults) {
        defaults.putAll(COMMON);
        defaults.putAll(given);
        defaults.keySet().removeIf(key -> key.startsWith("group."));
        defaults.putAll(FIXED);
        defaults.put("bootstrap.servers", brokers);
        return defaults;
    }

    private static Properties read(Path file) {
        try {
            Properties properties = new Properties();
            properties.load(new StringReader(TextFile.read(file)));
            return properties;
        } catch (IOException e) {
            throw new Failure("cannot read " + file + ": " + TextFile.problem(e), e);
        } catch (IllegalArgumentException e) {
            throw new Failure("cannot read " + file + ": " + Text.reason(e) + " Write each backslash twice", e);
        }
    }
}
