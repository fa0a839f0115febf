package io.workerbridge.journal.running;

import static java.util.Objects.requireNonNull;

/** The caller's batch threw during an append. The entry was not stored, and the journal is unharmed. */
final class BatchException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    BatchException(RuntimeException reason) {
        super(reason);
    }

    RuntimeException reason() {
        return (RuntimeException) requireNonNull(getCause());
    }
}
