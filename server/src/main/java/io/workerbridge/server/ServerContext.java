package io.workerbridge.server;

import io.workerbridge.journal.running.Journal;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.support.RateLimitedLog;
import java.util.function.LongSupplier;

/**
 * What outlives a connection, and is the same for each.
 *
 * @param skipsBacklog whether a plain controller is sent only the results of its own actions
 */
record ServerContext(
        Journal journal,
        Dispatcher dispatcher,
        Handshakes handshakes,
        ClosingLinks closingLinks,
        Counters counters,
        RateLimitedLog log,
        int maxBodyBytes,
        boolean skipsBacklog,
        LongSupplier clock) {}
