package io.workerbridge.tools.relay;

import java.time.Duration;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/**
 * What every route of a relay goes by.
 *
 * @param maxActions how many of a controller's actions may wait for one worker
 * @param maxBytes the same for their input, and for results that the controller has not read
 * @param timeout how long an action may wait, or null for ten minutes from the last result ahead of it
 * @param clock the relay's own, in epoch nanoseconds
 */
record RelaySettings(
        boolean clearsCache,
        int maxActions,
        long maxBytes,
        @Nullable Duration timeout,
        long shutdownTimeoutNs,
        LongSupplier clock) {}
