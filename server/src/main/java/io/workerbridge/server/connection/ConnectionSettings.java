package io.workerbridge.server.connection;

import java.util.function.LongSupplier;

/**
 * What every connection of a server goes by.
 *
 * @param skipsBacklog whether a plain controller is sent only the results of its own actions
 */
public record ConnectionSettings(int maxBodyBytes, boolean skipsBacklog, LongSupplier clock) {}
