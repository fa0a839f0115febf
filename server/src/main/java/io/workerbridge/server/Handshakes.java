package io.workerbridge.server;

import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import java.util.LinkedHashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Judges each HELLO. It remembers this run's controllers, each with its highest action sequence, which is how a resent
 * action is not run twice.
 */
final class Handshakes {
    private static final int REMEMBERED_CONTROLLERS = 1 << 16;

    private final Map<Long, Long> actionSequences = new LinkedHashMap<>();

    /** Why a newcomer may not take the place of the current connection, if there is one, or null if it may. */
    @Nullable
    Goodbye refusal(Hello hello, long arrival, @Nullable Connection current, Journal journal) {
        Goodbye invalid = Resumption.of(hello, journal).refusal();
        if (invalid != null || current == null || current.controllerId() == 0) {
            return invalid;
        }
        if (hello.controllerId() == current.controllerId()) {
            return arrival < current.arrival
                    ? new Goodbye(
                            Goodbye.PROTOCOL_ERROR, "this HELLO is late; its controller has connected again since")
                    : null;
        }
        return hello.yields() || actionSequences.containsKey(hello.controllerId())
                ? new Goodbye(Goodbye.REPLACED, "another controller has the worker")
                : null;
    }

    long lastActionSequence(long controllerId) {
        return actionSequences.getOrDefault(controllerId, 0L);
    }

    void remember(long controllerId, long actionSequence) {
        actionSequences.remove(controllerId);
        actionSequences.put(controllerId, actionSequence);
        if (actionSequences.size() > REMEMBERED_CONTROLLERS) {
            actionSequences.remove(actionSequences.keySet().iterator().next());
        }
    }
}
