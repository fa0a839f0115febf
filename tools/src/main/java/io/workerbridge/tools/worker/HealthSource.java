package io.workerbridge.tools.worker;

import java.util.Optional;

/** A built-in worker that can be unable to run actions while its server is sound. */
public interface HealthSource {
    /** Why an action could not run now, or nothing if it could. Any thread may ask. */
    Optional<String> trouble();
}
