package io.workerbridge.api;

/**
 * A worker that is done with each input by the time {@link #sendActions} returns, having used or copied it. The server
 * then reads inputs of up to 16 MiB into the same space, which is quicker than a new array for each.
 *
 * @see Payload#keep
 */
@FunctionalInterface
public interface BorrowingWorker extends Worker {}
