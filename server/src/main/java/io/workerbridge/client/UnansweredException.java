package io.workerbridge.client;

/**
 * The client has given up on an action. One that was sent may have run, and after {@link Reason#TIMED_OUT} or
 * {@link Reason#LOST} a late result still reaches the callback.
 */
public final class UnansweredException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    /** Why the client gave up. Later releases may add reasons. */
    public enum Reason {
        /** The client holds as many actions or bytes as it may. The action was not sent; try again later. */
        BUSY,
        /** The action is larger than the worker takes. It was not sent. */
        TOO_LARGE,
        /** No result came within the answer timeout. */
        TIMED_OUT,
        /** Its result may be among those that the worker no longer has. */
        LOST,
        /** Another controller took the worker. */
        REPLACED,
        /** The worker speaks no version of the protocol that this client does. */
        UNSUPPORTED,
        /** The client or its loop was closed. */
        CLOSED,
        /** The worker crashed again and again while it had this action, also with no other. It is not sent again. */
        POISON,

        /** It ran, but its result is more than this client can hold. That is in the worker's journal, acknowledged. */
        RESULT_TOO_LARGE
    }

    private final Reason reason;

    UnansweredException(Reason reason, String message) {
        super(message);
        this.reason = reason;
    }

    /** Why the client gave up. The message says more. */
    public Reason reason() {
        return reason;
    }
}
