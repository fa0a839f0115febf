package io.workerbridge.tools.export;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Failure;
import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.errors.InterruptException;
import org.jspecify.annotations.Nullable;

/**
 * Copies the journal to the topic, one transaction at a time. After any failure it starts again from the position that
 * Kafka has.
 */
final class Exporter {
    private static final Log LOG = Log.of(Exporter.class);
    private static final Duration IDLE = Duration.ofMillis(100);
    private static final Duration RETRY = Duration.ofSeconds(1);

    /** An idle exporter commits this often, so that Kafka keeps its offset and it notices if it has been fenced. */
    private static final long IDLE_COMMIT_NS = SECONDS.toNanos(5);

    private final Source source;
    private final Topic.Destination destination;
    private final ExportProgress progress;
    private final ExportShutdown shutdown;
    private final @Nullable Duration outageLimit;
    private final TransactionSize size = new TransactionSize();
    private SizeLimit limit = SizeLimit.ofHeap();
    private @Nullable String ownedTopicId;
    private long committedNs;

    /** When a pass was last committed. The commit that only claims the journal is no progress. */
    private long succeededNs = System.nanoTime();

    /** With no outage limit it follows the journal for ever. With one, it stops at the journal's end. */
    Exporter(
            Source source,
            Topic.Destination destination,
            ExportProgress progress,
            ExportShutdown shutdown,
            @Nullable Duration outageLimit) {
        this.source = source;
        this.destination = destination;
        this.progress = progress;
        this.shutdown = shutdown;
        this.outageLimit = outageLimit;
    }

    void run() throws IOException, InterruptedException {
        Duration usual = destination.settings().callLimit();
        Duration callLimit = outageLimit == null ? usual : Collections.min(List.of(outageLimit, usual));
        do {
            try (Topic topic = new Topic(destination, ownedTopicId, callLimit)) {
                if (exportOrLearnLimit(topic)) {
                    return;
                }
            } catch (InterruptException e) {
                return;
            } catch (KafkaException e) {
                Optional<String> fatal = KafkaErrors.fatal(e, destination);
                if (fatal.isPresent()) {
                    throw new Failure(fatal.get(), e);
                }
                onFailure(KafkaErrors.retriable(e, destination), e);
            } catch (JournalException e) {
                onFailure(Text.reason(e), e);
            }
        } while (shutdown.pauseAndGoOn(RETRY));
    }

    /** Returns false if the broker has refused a record as too large. */
    private boolean exportOrLearnLimit(Topic topic) throws IOException, InterruptedException {
        try {
            export(topic);
            return true;
        } catch (Failure e) {
            topic.abandon();
            throw e;
        } catch (KafkaException | IllegalStateException e) {
            if (topic.refusedBytes() == 0) {
                size.onFailed(topic.openBytes());
                KafkaException failure = topic.causeOf(e);
                if (KafkaErrors.fatal(failure, destination).isPresent()) {
                    topic.abandon();
                }
                throw failure;
            }
            LOG.info("the broker refused a record of {} bytes", topic.refusedBytes());
            limit = SizeLimit.below(topic.refusedBytes(), System.nanoTime());
            return false;
        }
    }

    private void export(Topic topic) throws IOException, InterruptedException {
        commit(topic, topic.position(), 0, 0);
        ownedTopicId = topic.id();
        long journalEnd = begin(topic);
        long end = outageLimit == null ? Long.MAX_VALUE : journalEnd;
        while (true) {
            if (end == Long.MAX_VALUE && shutdown.isRequested()) {
                end = lastToExport();
            }
            Source.Outcome outcome = pass(topic);
            boolean isThere = outcome.end() == Source.End.CAUGHT_UP
                    || (outcome.end() == Source.End.MORE && outcome.position().lastSequence() >= end);
            Duration wait = switch (outcome.end()) {
                case MORE, VOID -> Duration.ZERO;
                case CAUGHT_UP -> IDLE;
                case UNCONFIRMED_GAP -> RETRY;
                case TOO_LARGE -> throw new Failure(outcome.problem());
            };
            if ((end != Long.MAX_VALUE && isThere) || !shutdown.pauseAndGoOn(wait)) {
                return;
            }
        }
    }

    /** A worker that was told to stop at the same moment may still store results, so there is no end while it runs. */
    private long lastToExport() {
        try (JournalReader reader = source.open()) {
            return reader.isOpenForWriting() && shutdown.waitsForWorker() ? Long.MAX_VALUE : reader.lastSequence();
        }
    }

    /**
     * Logs the start, and gives the journal's last sequence now. Without that fixed end, a fast worker could keep an
     * export going for ever.
     */
    private long begin(Topic topic) {
        try (JournalReader reader = source.open()) {
            LOG.info(
                    "exporting journal {} from sequence {} to partition {} of {}",
                    source.journal(),
                    topic.position().next(new Runs(reader.identity().runs())),
                    topic.partition(),
                    destination.topic());
            return reader.lastSequence();
        }
    }

    private Source.Outcome pass(Topic topic) throws IOException {
        limit = limit.at(System.nanoTime());
        long beganNs = System.nanoTime();
        Source.Outcome outcome;
        try {
            outcome = source.pass(topic.position(), limit, topic::send, () -> topic.openBytes() < size.bytes());
        } catch (JournalException e) {
            // An open transaction would hold up the partition's readers until it timed out.
            topic.abort();
            throw e;
        }
        if (outcome.end() == Source.End.VOID) {
            topic.abort();
        } else if (!outcome.position().equals(topic.position()) || System.nanoTime() - committedNs > IDLE_COMMIT_NS) {
            long bytes = topic.openBytes();
            commit(topic, outcome.position(), outcome.results(), outcome.missed());
            size.onCommitted(bytes, Duration.ofNanos(committedNs - beganNs));
            succeededNs = committedNs;
        }
        progress.trouble(null);
        return outcome;
    }

    private void commit(Topic topic, ExportMarks position, long exported, long missed) {
        topic.commit(position);
        committedNs = System.nanoTime();
        progress.onCommitted(source, position, exported, missed);
    }

    private void onFailure(String reason, Throwable thrown) {
        if (outageLimit != null && System.nanoTime() - succeededNs >= outageLimit.toNanos()) {
            throw new Failure(reason, thrown);
        }
        if (!progress.trouble().equals(Optional.of(reason))) {
            LOG.warn("trying again: {}", Text.printable(reason));
        }
        progress.trouble(reason);
    }
}
