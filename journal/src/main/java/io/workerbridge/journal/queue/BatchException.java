package io.workerbridge.journal.queue;

import static java.util.Objects.requireNonNull;

/** The caller's batch threw during an append. The entry was not stored, and the journal is unharmed. */
public final class BatchException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    BatchException(RuntimeException reason) {
        super(reason);
    }

    public RuntimeException reason() {
        return (RuntimeException) requireNonNull(getCause());
    }
}
