package io.workerbridge.server;

import java.util.LinkedHashMap;
import java.util.Map;

/** The highest action sequence from each controller in this run, which is how a resent action is not run twice. */
final class ActionSequences {
    private static final int REMEMBERED_CONTROLLERS = 1 << 16;

    private final Map<Long, Long> highest = new LinkedHashMap<>();

    long highest(long controllerId) {
        return highest.getOrDefault(controllerId, 0L);
    }

    void remember(long controllerId, long sequence) {
        if (sequence == 0) {
            return;
        }
        highest.remove(controllerId);
        highest.put(controllerId, sequence);
        if (highest.size() > REMEMBERED_CONTROLLERS) {
            highest.remove(highest.keySet().iterator().next());
        }
    }
}
