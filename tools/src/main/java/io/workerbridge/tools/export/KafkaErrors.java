package io.workerbridge.tools.export;

import static java.util.stream.Collectors.joining;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.text.TextFile;
import java.nio.file.FileSystemException;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.kafka.common.InvalidRecordException;
import org.apache.kafka.common.KafkaException;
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
import org.apache.kafka.common.protocol.Errors;

/** Sorts Kafka's exceptions into fatal and retriable ones, and gives each a message for the user. */
final class KafkaErrors {
    private static final Pattern MISSING_CLASS =
            Pattern.compile("(NoClassDefFoundError: |ClassNotFoundException: |No LoginModule found for "
                    + "|Class (?=\\S+ could not be found))(?<name>[\\w$]+[./][\\w$./]*\\w)");
    private static final Pattern TOKEN_REFUSAL = Pattern.compile("UnretryableException: .*response code (\\d+)");

    private KafkaErrors() {}

    /** The message for an exception that retrying cannot fix, or nothing if it is retriable. */
    static Optional<String> fatal(KafkaException thrown, Topic.Destination destination) {
        String kafka = kafkaAt(destination);
        List<Throwable> causes = causes(thrown);
        String reason = rootReason(causes);
        String trace = trace(causes);
        Matcher missing = MISSING_CLASS.matcher(trace);
        if (missing.find()) {
            return Optional.of("--kafka-config needs "
                    + jarOf(missing.group("name").replace('/', '.')) + "; name each jar with --kafka-jar");
        }
        Matcher refusal = TOKEN_REFUSAL.matcher(trace);
        if (refusal.find()) {
            return Optional.of("the token server refused the login with status " + refusal.group(1)
                    + "; check sasl.* in --kafka-config");
        }
        if (isTokenServerAway(trace)) {
            return Optional.empty();
        }
        for (Throwable cause : causes) {
            String message = Text.brief(Text.reason(cause)).replaceFirst("\\.$", "");
            if (cause instanceof SslAuthenticationException) {
                return Optional.of("TLS with " + kafka + " failed: " + reason + "; check ssl.* in --kafka-config");
            } else if (cause instanceof AuthenticationException) {
                return Optional.of(kafka + " refused the login: " + message + "; check sasl.* in --kafka-config");
            } else if (cause instanceof AuthorizationException) {
                return Optional.of(kafka + " denied access: " + message + "; the export must read and write the topic '"
                        + destination.topic() + "', read the group " + destination.id()
                        + ", and write the transactional id of that name");
            } else if (cause instanceof InvalidTopicException
                    || cause instanceof InvalidRecordException
                    || cause instanceof InvalidTimestampException
                    || cause instanceof OffsetMetadataTooLarge
                    || cause instanceof UnsupportedVersionException) {
                return Optional.of(kafka + " refused the export: " + message);
            }
        }
        boolean isUnusable =
                thrown instanceof ConfigException || Text.reason(thrown).startsWith("Failed to construct");
        if (isUnusable && !isUnknownHost(reason)) {
            return Optional.of("cannot use --kafka and --kafka-config: "
                    + (causes.get(causes.size() - 1) instanceof FileSystemException file
                            ? file.getFile() + ": " + TextFile.problem(file)
                            : reason));
        }
        return Optional.empty();
    }

    /** The message for a retriable exception. */
    static String retriable(KafkaException thrown, Topic.Destination destination) {
        String kafka = kafkaAt(destination);
        List<Throwable> causes = causes(thrown);
        String reason = rootReason(causes);
        if (isTokenServerAway(trace(causes))) {
            return "cannot get a token from sasl.oauthbearer.token.endpoint.url";
        }
        if (isUnknownHost(reason)) {
            return kafka + ": unknown host; check --kafka";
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

    private static List<Throwable> causes(Throwable thrown) {
        return Stream.iterate(thrown, Objects::nonNull, Throwable::getCause)
                .limit(16)
                .map(KafkaErrors::typed)
                .toList();
    }

    /** The producer reports an unexpected broker error only as text. This recovers its exception type. */
    private static Throwable typed(Throwable cause) {
        String text = Text.reason(cause);
        return Stream.of(Errors.values())
                .filter(error -> cause.getClass() == KafkaException.class && text.endsWith(": " + error.message()))
                .<Throwable>flatMap(error -> Stream.ofNullable(error.exception()))
                .findFirst()
                .orElse(cause);
    }

    private static String rootReason(List<Throwable> causes) {
        return Text.brief(Text.reason(causes.get(causes.size() - 1)));
    }

    private static boolean isUnknownHost(String reason) {
        return reason.startsWith("No resolvable");
    }

    private static String kafkaAt(Topic.Destination destination) {
        return "Kafka at " + destination.settings().brokers;
    }

    /** A login hands on its failure as the text of a stack trace, so there are no types to go by. */
    private static String trace(List<Throwable> causes) {
        return causes.stream().map(Throwable::toString).collect(joining("\n"));
    }

    private static boolean isTokenServerAway(String trace) {
        return trace.contains("HttpJwtRetriever.retrieve");
    }

    private static String jarOf(String className) {
        if (className.startsWith("org.jose4j.") || className.startsWith("com.fasterxml.jackson.")) {
            return "the jars jose4j, jackson-databind and jackson-annotations";
        }
        return className.startsWith("software.amazon.msk.")
                ? "the jar aws-msk-iam-auth"
                : "the jar that has " + Text.brief(className);
    }
}
