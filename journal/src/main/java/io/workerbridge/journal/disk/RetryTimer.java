package io.workerbridge.journal.disk;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.journal.JournalErrors;
import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.util.function.LongSupplier;

/** Distinguishes a temporary failure, as when descriptors run out, from a permanent one, by how long it lasts. */
public final class RetryTimer {
    /** How long a failure must last before it is taken to be permanent. */
    public static final long LIMIT_NS = SECONDS.toNanos(60);

    private static final long PAUSE_NS = MILLISECONDS.toNanos(10);

    private final String task;
    private final LongSupplier clock;
    private boolean failing;
    private long sinceNs;
    private long failedNs;

    /** @param task what cannot be done meanwhile, such as "read the journal" */
    public RetryTimer(String task, LongSupplier clock) {
        this.task = task;
        this.clock = clock;
    }

    /** Whether it is too soon to try again. */
    public boolean isPausing() {
        return failing && clock.getAsLong() - failedNs < PAUSE_NS;
    }

    public void onSuccess() {
        failing = false;
    }

    /** Returns if the call should be tried again later, and otherwise throws its failure. */
    public void onFailure(IOException failure) throws IOException {
        failedNs = clock.getAsLong();
        if (failure instanceof AccessDeniedException || (failing && failedNs - sinceNs > LIMIT_NS)) {
            throw failure;
        }
        if (!failing) {
            failing = true;
            sinceNs = failedNs;
            JournalErrors.LOG.warn("cannot {} for now, and trying again: {}", task, JournalErrors.describe(failure));
        }
    }
}
