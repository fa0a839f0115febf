package io.workerbridge.tools.export;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.tools.cli.Failure;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.locks.LockSupport;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.DescribeTopicsOptions;
import org.apache.kafka.clients.admin.TopicDescription;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.errors.InterruptException;
import org.apache.kafka.common.errors.TimeoutException;
import org.apache.kafka.common.errors.UnknownTopicOrPartitionException;
import org.jspecify.annotations.Nullable;

/**
 * Notices that the topic was deleted. Its name does not tell, since a broker may create a topic when a producer asks
 * for it, and no setting of the producer prevents that.
 */
final class TopicIdentity implements AutoCloseable {
    private static final long LONGEST_UNKNOWN_NS = SECONDS.toNanos(10);
    private static final long RETRY_NS = MILLISECONDS.toNanos(250);

    private final Admin admin;
    private final String topic;
    private final Duration timeout;
    private final String id;

    /** The expected id is the one that this export saw before, if any. */
    TopicIdentity(Admin admin, String topic, @Nullable String expectedId, Duration timeout) {
        this.admin = admin;
        this.topic = topic;
        this.timeout = timeout;
        try {
            id = expectedId != null ? expectedId : currentId();
            if (expectedId != null) {
                check();
            }
        } catch (RuntimeException e) {
            close();
            throw e;
        }
    }

    String id() {
        return id;
    }

    void check() {
        if (!currentId().equals(id)) {
            throw deleted();
        }
    }

    @Override
    public void close() {
        admin.close(Duration.ZERO);
    }

    /** A broker that has just started may not know the topic yet. */
    private String currentId() {
        long deadlineNs = System.nanoTime() + Math.min(timeout.toNanos(), LONGEST_UNKNOWN_NS);
        while (true) {
            try {
                return describe();
            } catch (UnknownTopicOrPartitionException e) {
                if (System.nanoTime() - deadlineNs > 0) {
                    throw deleted();
                }
                LockSupport.parkNanos(RETRY_NS);
            }
        }
    }

    private String describe() {
        DescribeTopicsOptions options = new DescribeTopicsOptions().timeoutMs((int) timeout.toMillis());
        try {
            TopicDescription description = admin.describeTopics(List.of(topic), options)
                    .allTopicNames()
                    .get(2 * timeout.toNanos(), NANOSECONDS)
                    .get(topic);
            return requireNonNull(description).topicId().toString();
        } catch (ExecutionException e) {

            throw e.getCause() instanceof KafkaException failure ? failure : new KafkaException(e.getCause());
        } catch (java.util.concurrent.TimeoutException e) {
            throw new TimeoutException("it did not describe the topic", e);
        } catch (InterruptedException e) {
            throw new InterruptException(e);
        }
    }

    private Failure deleted() {
        return new Failure("the topic '" + topic + "' was deleted; create it unless the broker has, and start the"
                + " export again, which will begin with the oldest stored result");
    }
}
