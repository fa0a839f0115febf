package io.workerbridge.tools.metrics;

import java.util.Optional;

/** What a command exposes on its metrics port. That port's threads call it. */
public interface Watched {
    void describe(Page page);

    /** The reason that {@code /live} fails, if it does. */
    Optional<String> stall();

    /** The reason that {@code /health} fails, if it does. */
    Optional<String> trouble();
}
