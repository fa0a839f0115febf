package io.workerbridge.tools.cli;

/** An expected way for a command to fail. The user sees only its message, which names the cause and the fix. */
public final class Failure extends RuntimeException {
    private static final long serialVersionUID = 1L;

    public Failure(String message) {
        super(message);
    }

    public Failure(String message, Throwable cause) {
        super(message, cause);
    }
}
