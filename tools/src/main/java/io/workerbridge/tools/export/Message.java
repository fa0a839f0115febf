package io.workerbridge.tools.export;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.util.List;
import java.util.Locale;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.header.Header;
import org.apache.kafka.common.header.internals.RecordHeader;

/**
 * What one record of the topic says.
 *
 * @param sequence the result's own, the last of those that were missed, or the first that is used again
 */
@SuppressWarnings("ArrayRecordComponent") // It is handed on once, and never compared.
record Message(Kind kind, long run, long sequence, byte[] value) {
    static final String KIND = "kind";
    static final String JOURNAL = "journal";
    static final String RUN = "run";
    static final String SEQUENCE = "sequence";

    /** A result, or one of the notices. */
    enum Kind {
        RESULT,
        MISSED,
        REUSED;

        final String text = name().toLowerCase(Locale.ROOT);
    }

    ProducerRecord<String, byte[]> toRecord(TopicPartition partition, String journal) {
        return new ProducerRecord<>(
                partition.topic(),
                partition.partition(),
                journal + "/" + run + "/" + sequence + (kind == Kind.RESULT ? "" : "/" + kind.text),
                value,
                List.of(
                        header(KIND, kind.text),
                        header(JOURNAL, journal),
                        header(RUN, Long.toString(run)),
                        header(SEQUENCE, Long.toString(sequence))));
    }

    private static Header header(String name, String text) {
        return new RecordHeader(name, text.getBytes(US_ASCII));
    }
}
