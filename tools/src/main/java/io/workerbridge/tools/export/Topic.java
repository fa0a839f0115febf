package io.workerbridge.tools.export;

import io.workerbridge.tools.cli.Failure;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import org.agrona.CloseHelper;
import org.apache.kafka.clients.consumer.ConsumerGroupMetadata;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.consumer.OffsetAndMetadata;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.errors.InterruptException;
import org.apache.kafka.common.errors.TimeoutException;
import org.jspecify.annotations.Nullable;

/**
 * One producer session, which writes a journal to its partition until something fails. The position is the metadata of
 * a consumer group's offset, which is committed in the transaction of the records that it counts.
 */
final class Topic implements AutoCloseable {
    private static final Duration GREETING_TIMEOUT = Duration.ofSeconds(10);
    private static final Duration OWNER_TIMEOUT = Duration.ofSeconds(5);

    private final Destination destination;
    private final KafkaProducer<String, byte[]> producer;
    private final ConsumerGroupMetadata group;
    private final TopicPartition partition;
    private final Duration timeout;
    private final TopicIdentity identity;
    private final Deliveries deliveries = new Deliveries();
    private ExportMarks position;
    private boolean inTransaction;
    private long openBytes;

    /**
     * Where one exporter writes.
     *
     * @param owner tells this exporter from any other of the journal
     * @param since when the journal began
     */
    record Destination(KafkaSettings settings, String topic, String journal, String owner, Instant since) {
        /** Both the transactional id and the consumer group's id. */
        String id() {
            return "workerbridge-" + journal + "-" + topic;
        }
    }

    private record Stored(TopicPartition partition, String owner, ExportMarks position) {}

    /**
     * Fences any other exporter, and reads the position.
     *
     * @param ownedId the topic's id if this exporter has committed before, and so must give way to any that has since
     */
    Topic(Destination destination, @Nullable String ownedId, Duration timeout) {
        this.destination = destination;
        this.timeout = timeout;
        TopicIdentity watched = ownedId == null ? null : watch(ownedId);
        KafkaProducer<String, byte[]> opened = null;
        try (KafkaConsumer<byte[], byte[]> consumer = destination.settings().consumer(destination.id())) {
            List<TopicPartition> partitions = partitions(consumer, timeout);
            watched = watched != null ? watched : watch(null);
            identity = watched;
            if (ownedId != null) {
                giveWayIfFenced(consumer, partitions);
            }
            opened = destination.settings().producer(destination.id(), timeout);
            opened.initTransactions();
            Stored stored = read(consumer, partitions, timeout);
            if (ownedId != null) {
                checkOwner(stored);
            }
            partition = stored != null
                    ? stored.partition()
                    : partitions.get(Math.floorMod(destination.journal().hashCode(), partitions.size()));
            position = stored != null
                    ? stored.position()
                    : TopicSearch.position(consumer, partition, destination, timeout);
            group = consumer.groupMetadata();
            producer = opened;
            opened = null;
            watched = null;
        } finally {
            CloseHelper.close(watched);
            if (opened != null) {
                opened.close(Duration.ZERO);
            }
        }
    }

    String id() {
        return identity.id();
    }

    /** The bytes of the values in the open transaction. */
    long openBytes() {
        return openBytes;
    }

    ExportMarks position() {
        return position;
    }

    int partition() {
        return partition.partition();
    }

    /** The length of the first value that was refused as too large, or 0. */
    int refusedBytes() {
        return deliveries.refusedBytes();
    }

    /**
     * The original failure. Once a record has expired, the producer's later exceptions describe only its broken state.
     */
    KafkaException causeOf(RuntimeException thrown) {
        TimeoutException expiry = deliveries.expiry();
        if (expiry != null && !(thrown instanceof InterruptException)) {
            return expiry;
        }
        return thrown instanceof KafkaException failure ? failure : new KafkaException(thrown);
    }

    @SuppressWarnings("FutureReturnValueIgnored") // Whatever fails also fails the commit.
    void send(Message message) {
        begin();
        openBytes += message.value().length;
        producer.send(message.toRecord(partition, destination.journal()), deliveries.callback(message.value().length));
    }

    void commit(ExportMarks reached) {
        begin();
        // Wait for the records first. If one fails after the offset is sent, nobody can read the position until the
        // abort.
        deliveries.await(timeout);
        identity.check();
        OffsetAndMetadata offset = new OffsetAndMetadata(
                reached.lastSequence(), destination.owner() + "_" + identity.id() + " " + reached.text());
        producer.sendOffsetsToTransaction(Map.of(partition, offset), group);
        producer.commitTransaction();
        inTransaction = false;
        openBytes = 0;
        position = reached;
    }

    void abort() {
        if (inTransaction) {
            producer.abortTransaction();
            inTransaction = false;
            openBytes = 0;
        }
    }

    /**
     * Aborts if it can, before the export ends. An open transaction blocks the partition's read_committed consumers.
     */
    void abandon() {
        try {
            abort();
        } catch (KafkaException | IllegalStateException e) {
            // Some failures leave the producer unable to. The broker then aborts when the transaction times out.
        }
    }

    @Override
    public void close() {
        producer.close(Duration.ZERO);
        identity.close();
    }

    private TopicIdentity watch(@Nullable String expectedId) {
        return new TopicIdentity(destination.settings().admin(), destination.topic(), expectedId, timeout);
    }

    private void begin() {
        if (!inTransaction) {
            producer.beginTransaction();
            inTransaction = true;
        }
    }

    private List<TopicPartition> partitions(KafkaConsumer<?, ?> consumer, Duration timeout) {
        int count;
        try {
            count = consumer.partitionsFor(destination.topic(), Collections.min(List.of(timeout, GREETING_TIMEOUT)))
                    .size();
        } catch (TimeoutException | OutOfMemoryError e) {
            // A client without TLS reads a TLS alert as a huge reply length, which is why it can run out of memory.
            throw new TimeoutException("check that a broker runs there, and security.protocol in --kafka-config");
        }
        if (count == 0) {
            throw new Failure("there is no topic '" + destination.topic() + "' at " + destination.settings().brokers
                    + "; create it, or correct --topic");
        }
        return IntStream.range(0, count)
                .mapToObj(number -> new TopicPartition(destination.topic(), number))
                .toList();
    }

    /**
     * The metadata is {@code OWNER_TOPICID POSITION}, with no topic id before 1.2. An offset that has none was reset by
     * hand, and one with another topic's id outlived its topic. Neither counts.
     */
    private @Nullable Stored read(KafkaConsumer<?, ?> consumer, List<TopicPartition> partitions, Duration timeout) {
        Map<TopicPartition, OffsetAndMetadata> offsets = consumer.committed(Set.copyOf(partitions), timeout);
        for (TopicPartition each : partitions) {
            OffsetAndMetadata offset = offsets.get(each);
            if (offset != null && offset.metadata().matches("[\\w-]+ (\\d{1,18}:\\d{1,18} ?)*+")) {
                String[] parts = offset.metadata().split(" ", 2);
                String[] names = parts[0].split("_", 2);
                if (names.length == 1 || names[1].equals(identity.id())) {
                    return new Stored(each, names[0], ExportMarks.parse(parts[1]));
                }
            }
        }
        return null;
    }

    /**
     * Fails if another exporter has taken over. Kafka reports that and a transaction timeout alike, so check the stored
     * owner.
     */
    private void giveWayIfFenced(KafkaConsumer<?, ?> consumer, List<TopicPartition> partitions) {
        try {
            checkOwner(read(consumer, partitions, OWNER_TIMEOUT));
        } catch (TimeoutException e) {
            // This exporter's own last transaction may be in the way. The owner is checked again once that is aborted.
        }
    }

    private void checkOwner(@Nullable Stored stored) {
        if (stored != null && !stored.owner().equals(destination.owner())) {
            throw new Failure("fenced: another exporter has taken over journal " + destination.journal() + " in '"
                    + destination.topic() + "'");
        }
    }
}
