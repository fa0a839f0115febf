package io.workerbridge.tools.relay;

import java.util.function.LongSupplier;

/**
 * What every route of a relay goes by.
 *
 * @param maxActions how many of a controller's actions may wait for one worker
 * @param maxBytes the same for their input, and for results that the controller has not read
 * @param clock the relay's own, in epoch nanoseconds
 */
record RelaySettings(boolean clearsCache, int maxActions, long maxBytes, long shutdownTimeoutNs, LongSupplier clock) {}
