package io.workerbridge.client;

/** An action will get no result through this client. Unless it was refused on submission, it may have run. */
public final class UnansweredException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    /** Why there will be no result. */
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
        CLOSED
    }

    private final Reason reason;

    UnansweredException(Reason reason, String message) {
        super(message);
        this.reason = reason;
    }

    /** Why there will be no result. The message says more. */
    public Reason reason() {
        return reason;
    }
}
