package io.workerbridge.server;

import java.util.LinkedHashMap;
import java.util.Map;

/**
 * The controllers of this run, each with its highest action sequence, which is how a resent action is not run twice.
 */
final class KnownControllers {
    private static final int REMEMBERED_CONTROLLERS = 1 << 16;

    private final Map<Long, Long> highest = new LinkedHashMap<>();

    boolean contains(long controllerId) {
        return highest.containsKey(controllerId);
    }

    long highest(long controllerId) {
        return highest.getOrDefault(controllerId, 0L);
    }

    void remember(long controllerId, long sequence) {

        highest.remove(controllerId);
        highest.put(controllerId, sequence);
        if (highest.size() > REMEMBERED_CONTROLLERS) {
            highest.remove(highest.keySet().iterator().next());
        }
    }
}
