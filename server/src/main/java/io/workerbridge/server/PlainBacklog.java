package io.workerbridge.server;

/** What a controller that speaks only Clockwork's own protocol is sent of the results that came before it. */
public enum PlainBacklog {
    /** Every unacknowledged result. */
    REPLAY,
    /** None. Clockwork's stock controller needs this, since it aborts on a result that it did not ask for. */
    SKIP
}
