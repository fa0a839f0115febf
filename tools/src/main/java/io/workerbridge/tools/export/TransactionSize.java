package io.workerbridge.tools.export;

import java.time.Duration;

/**
 * How many bytes a transaction may take. One that a quota or a slow link holds up for too long expires and is sent
 * again, so the size follows the time that the last one took.
 */
final class TransactionSize {
    private static final long FIRST_BYTES = 4 << 20;
    private static final long MOST_BYTES = 32 << 20;
    private static final long FEWEST_BYTES = 4 << 10;
    private static final Duration QUICK = Duration.ofSeconds(1);
    private static final Duration SLOW = Duration.ofSeconds(5);

    private long bytes = FIRST_BYTES;

    /** A transaction ends with the record that reaches this. */
    long bytes() {
        return bytes;
    }

    void onCommitted(long sentBytes, Duration taken) {
        if (taken.compareTo(SLOW) > 0) {
            bytes = Math.max(bytes / 2, FEWEST_BYTES);
        } else if (taken.compareTo(QUICK) < 0 && sentBytes >= bytes) {
            bytes = Math.min(bytes * 2, MOST_BYTES);
        }
    }

    void onFailed(long sentBytes) {
        if (sentBytes > 0) {
            bytes = Math.max(Math.min(bytes, sentBytes) / 4, FEWEST_BYTES);
        }
    }
}
