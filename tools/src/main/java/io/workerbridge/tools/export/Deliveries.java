package io.workerbridge.tools.export;

import static java.util.Objects.requireNonNullElse;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import java.time.Duration;
import org.apache.kafka.clients.producer.Callback;
import org.apache.kafka.common.errors.InterruptException;
import org.apache.kafka.common.errors.RecordTooLargeException;
import org.apache.kafka.common.errors.TimeoutException;
import org.jspecify.annotations.Nullable;

/** What became of a producer's records. The producer's own {@code flush} can wait for ever on Kafka 3. */
final class Deliveries {
    private long sent;
    private long ended;
    private int refusedBytes;
    private @Nullable TimeoutException expiry;

    /** For one record, which the caller is about to send. */
    synchronized Callback callback(int valueBytes) {
        sent++;
        return (metadata, failure) -> onEnded(valueBytes, failure);
    }

    /** Waits until every record has been stored or has failed, or until none has for the limit. */
    synchronized void await(Duration limit) {
        long seen = -1;
        for (long deadlineNs = 0; ended < sent; ) {
            long nowNs = System.nanoTime();
            if (ended > seen) {
                seen = ended;
                deadlineNs = nowNs + limit.toNanos();
            }
            if (expiry != null || nowNs - deadlineNs >= 0) {
                throw requireNonNullElse(
                        expiry, new TimeoutException("no record was stored for " + limit.toMillis() + " ms"));
            }
            try {
                NANOSECONDS.timedWait(this, deadlineNs - nowNs);
            } catch (InterruptedException e) {
                throw new InterruptException(e);
            }
        }
    }

    /** The length of the first value that was refused as too large, or 0. */
    synchronized int refusedBytes() {
        return refusedBytes;
    }

    synchronized @Nullable TimeoutException expiry() {
        return expiry;
    }

    private synchronized void onEnded(int valueBytes, @Nullable Exception failure) {
        if (failure instanceof RecordTooLargeException && refusedBytes == 0) {
            refusedBytes = valueBytes;
        } else if (failure instanceof TimeoutException timeout) {
            expiry = timeout;
        }
        if (++ended == sent || failure != null) {
            notifyAll();
        }
    }
}
