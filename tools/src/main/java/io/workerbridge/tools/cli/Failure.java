package io.workerbridge.tools.cli;

/** An expected way for a command to fail. Its message, which names the cause and the cure, is all that is shown. */
final class Failure extends RuntimeException {
    private static final long serialVersionUID = 1L;

    Failure(String message) {
        super(message);
    }

    Failure(String message, Throwable cause) {
        super(message, cause);
    }
}
