package io.workerbridge.server.connection;

import io.workerbridge.api.Payload;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Welcome;
import io.workerbridge.server.dispatch.Dispatcher;
import io.workerbridge.server.dispatch.HeldActions;
import io.workerbridge.support.RateLimitedLog;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.Map;

/**
 * Answers each HELLO with a WELCOME. It remembers this run's controllers, each with its highest action sequence, which
 * is how a resent action is not run twice.
 */
final class Handshakes {
    private static final int REMEMBERED_CONTROLLERS = 1 << 16;

    private final Journal journal;
    private final HeldActions held;
    private final boolean takesCancel;
    private final int maxBodyBytes;
    private final RateLimitedLog log;
    private final Map<Long, Long> actionSequences = new LinkedHashMap<>();

    Handshakes(Journal journal, Dispatcher dispatcher, int maxBodyBytes, RateLimitedLog log) {
        this.journal = journal;
        held = dispatcher.held();
        takesCancel = dispatcher.takesCancel();
        this.maxBodyBytes = maxBodyBytes;
        this.log = log;
    }

    boolean knows(long controllerId) {
        return actionSequences.containsKey(controllerId);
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

    void welcome(Wire wire, long controllerId, long nextSequence, long actionSequence, long nowNs) {
        long last = Math.max(nextSequence - 1, journal.lastStoredSequence());
        new Welcome(
                        Hello.VERSION,
                        journal.id(),
                        journal.run(),
                        nextSequence,
                        last,
                        actionSequence,
                        maxBodyBytes,
                        held.maxActions(),
                        held.maxBytes(),
                        true,
                        takesCancel,
                        true)
                .encode(wire.writer.newHeader());
        wire.writer.add(FrameType.WELCOME, 0, Payload.EMPTY, nowNs);
        log.info(
                "connected {}: controller 0x{}, from sequence {}, {} to replay",
                wire.peer,
                HexFormat.of().toHexDigits(controllerId),
                nextSequence,
                journal.countFrom(nextSequence));
    }
}
