package io.workerbridge.tools.export;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.Objects.requireNonNull;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.consumer.OffsetAndTimestamp;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.errors.TimeoutException;
import org.apache.kafka.common.header.Header;
import org.apache.kafka.common.header.Headers;

/** Finds the position from the records themselves. Kafka forgets a group's offset after a week without a commit. */
final class TopicSearch {
    /** For a clock that has been set since the journal began. */
    private static final Duration MARGIN = Duration.ofDays(1);

    private TopicSearch() {}

    static ExportMarks position(
            KafkaConsumer<byte[], byte[]> consumer,
            TopicPartition partition,
            Topic.Destination destination,
            Duration timeout) {
        long sinceMs = Math.max(0, destination.since().minus(MARGIN).toEpochMilli());
        OffsetAndTimestamp start;
        long end;
        // To a reader of committed records, the partition ends at anyone's first open transaction.
        try (KafkaConsumer<?, ?> whole = destination.settings().uncommittedConsumer()) {
            start = whole.offsetsForTimes(Map.of(partition, sinceMs), timeout).get(partition);
            end = requireNonNull(whole.endOffsets(List.of(partition), timeout).get(partition));
        }
        long at = start == null ? end : start.offset();
        consumer.assign(List.of(partition));
        consumer.seek(partition, at);
        ExportMarks position = ExportMarks.START;
        for (long movedNs = System.nanoTime(); at < end; ) {
            for (ConsumerRecord<byte[], byte[]> record : consumer.poll(Duration.ofMillis(100))) {
                position = after(position, record.headers(), destination.journal());
            }
            long before = at;
            at = consumer.position(partition, timeout);
            movedNs = at > before ? System.nanoTime() : movedNs;
            if (System.nanoTime() - movedNs > timeout.toNanos()) {
                throw new TimeoutException(
                        "an open transaction holds up the search of " + partition + " for earlier exports");
            }
        }
        return position;
    }

    private static ExportMarks after(ExportMarks position, Headers headers, String journal) {
        if (!text(headers, Message.JOURNAL).equals(journal)
                || text(headers, Message.KIND).equals(Message.Kind.REUSED.text)) {
            return position;
        }
        return position.after(
                Long.parseLong(text(headers, Message.RUN)), Long.parseLong(text(headers, Message.SEQUENCE)));
    }

    private static String text(Headers headers, String name) {
        Header header = headers.lastHeader(name);
        return header == null || header.value() == null ? "" : new String(header.value(), US_ASCII);
    }
}
