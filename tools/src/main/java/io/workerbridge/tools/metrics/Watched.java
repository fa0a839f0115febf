package io.workerbridge.tools.metrics;

import java.util.Optional;

/** What a command tells those who watch it. Threads of the metrics port ask. */
public interface Watched {
    void describe(Page page);

    /** Why only a restart will do, if that is so. */
    Optional<String> stall();

    /** Why it cannot do its job now, if it cannot. */
    Optional<String> trouble();
}
