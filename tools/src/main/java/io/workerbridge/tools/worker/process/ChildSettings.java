package io.workerbridge.tools.worker.process;

import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The settings that all children of a worker share.
 *
 * @param runLimit the longest that a child may take over one request, or null for no limit
 * @param maxActions after how many actions a child is replaced
 * @param shutdownTimeout how long a child may take to exit when the worker stops
 * @param maxFailures after how many failures in a row a child is replaced
 */
record ChildSettings(
        List<String> command,
        @Nullable Duration runLimit,
        Duration shutdownTimeout,
        long maxActions,
        long maxFailures,
        int maxOutputBytes) {}
