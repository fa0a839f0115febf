package io.workerbridge.tools.export;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.text.TextFile;
import java.nio.file.FileSystemException;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.apache.kafka.common.InvalidRecordException;
import org.apache.kafka.common.config.ConfigException;
import org.apache.kafka.common.errors.AuthenticationException;
import org.apache.kafka.common.errors.AuthorizationException;
import org.apache.kafka.common.errors.InvalidProducerEpochException;
import org.apache.kafka.common.errors.InvalidTimestampException;
import org.apache.kafka.common.errors.InvalidTopicException;
import org.apache.kafka.common.errors.OffsetMetadataTooLarge;
import org.apache.kafka.common.errors.ProducerFencedException;
import org.apache.kafka.common.errors.SslAuthenticationException;
import org.apache.kafka.common.errors.TimeoutException;
import org.apache.kafka.common.errors.UnsupportedVersionException;

/** Tells what waiting may cure from what it cannot, and puts either in words. */
final class KafkaTrouble {
    private KafkaTrouble() {}

    /** Gives the reason for a failure that may pass, and throws for one that will not. */
    static String passing(Throwable thrown, Topic.Destination destination) {
        String kafka = "Kafka at " + destination.settings().brokers;
        List<Throwable> causes = Stream.iterate(thrown, Objects::nonNull, Throwable::getCause)
                .limit(16)
                .toList();
        String reason = Text.brief(Text.reason(causes.get(causes.size() - 1)));
        for (Throwable cause : causes) {
            String said = Text.brief(Text.reason(cause));
            if (cause instanceof SslAuthenticationException) {
                throw new Failure(
                        "TLS with " + kafka + " failed: " + reason + "; check ssl.* in --kafka-config", thrown);
            } else if (cause instanceof AuthenticationException) {
                throw new Failure(kafka + " refused the login: " + said + "; check sasl.* in --kafka-config", thrown);
            } else if (cause instanceof AuthorizationException) {
                throw new Failure(
                        kafka + " denied access: " + said + "; the export must read and write the topic, and the"
                                + " group and the transactional id " + destination.id(),
                        thrown);
            } else if (cause instanceof InvalidTopicException
                    || cause instanceof InvalidRecordException
                    || cause instanceof InvalidTimestampException
                    || cause instanceof OffsetMetadataTooLarge
                    || cause instanceof UnsupportedVersionException) {
                throw new Failure(kafka + " refused the export: " + said, thrown);
            }
        }
        boolean isUnusable =
                thrown instanceof ConfigException || Text.reason(thrown).startsWith("Failed to construct");
        if (reason.startsWith("No resolvable")) {
            return kafka + ": unknown host; check --kafka";
        }
        if (isUnusable) {
            Throwable root = causes.get(causes.size() - 1);
            throw new Failure(
                    "cannot use --kafka and --kafka-config: "
                            + (root instanceof FileSystemException file
                                    ? file.getFile() + ": " + TextFile.problem(file)
                                    : reason),
                    thrown);
        }
        if (causes.stream()
                .anyMatch(cause ->
                        cause instanceof ProducerFencedException || cause instanceof InvalidProducerEpochException)) {
            return kafka + " ended the transaction; it timed out, or another exporter has taken over";
        }
        if (causes.stream().anyMatch(TimeoutException.class::isInstance)) {
            return kafka + " does not answer: " + reason.split("\\. ", 2)[0];
        }
        return kafka + ": " + reason;
    }
}
