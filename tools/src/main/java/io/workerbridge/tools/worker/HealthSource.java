package io.workerbridge.tools.worker;

import io.workerbridge.tools.metrics.Page;
import java.util.Optional;

/** A built-in worker that can be unable to run actions while its server is sound. */
public interface HealthSource {
    /** Why an action could not run now, or nothing if it could. Any thread may ask. */
    Optional<String> trouble();

    /** Adds the figures that show such trouble to a page of metrics. */
    void describe(Page page);
}
