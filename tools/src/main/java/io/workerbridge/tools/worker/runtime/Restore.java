package io.workerbridge.tools.worker.runtime;

import io.workerbridge.protocol.Text;
import java.util.Map;
import java.util.stream.Stream;

/** What a worker with models puts back at its start. */
public enum Restore {
    /** The catalogue, and what each device had loaded. */
    WEIGHTS,
    /** The catalogue alone. */
    MODELS,
    NOTHING;

    /** The worker's option that carries it. */
    public static final String OPTION = "restore";

    static Restore of(Map<String, String> options) {
        String name = options.getOrDefault(OPTION, MODELS.name());
        return Stream.of(values())
                .filter(mode -> mode.name().equalsIgnoreCase(name))
                .findAny()
                .orElseThrow(() -> new IllegalArgumentException(
                        "restore must be weights, models or nothing, not '" + Text.brief(name) + "'"));
    }
}
