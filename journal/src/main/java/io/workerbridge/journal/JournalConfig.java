package io.workerbridge.journal;

import static java.util.Objects.requireNonNull;

import java.nio.file.Path;
import java.time.Duration;

/**
 * Where a journal lives, and its limits. They may differ from one run to the next.
 *
 * @param directory made if it is missing
 * @param sync when fsync is called
 * @param maxBytes the most disk that the journal may use
 * @param retention how long acknowledged entries are kept, room permitting
 */
public record JournalConfig(Path directory, SyncMode sync, long maxBytes, Duration retention) {
    private static final long SMALLEST_JOURNAL_BYTES = 1 << 20;

    public JournalConfig {
        requireNonNull(directory, "directory");
        requireNonNull(sync, "sync");
        if (maxBytes < SMALLEST_JOURNAL_BYTES) {
            throw new IllegalArgumentException("the journal's limit must be at least 1MiB, not " + maxBytes + " bytes");
        }
        if (retention.isNegative()) {
            throw new IllegalArgumentException("the retention must not be negative: " + retention);
        }
    }
}
