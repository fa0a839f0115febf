package io.workerbridge.journal.reader;

import io.workerbridge.journal.SequenceRange;
import io.workerbridge.journal.directory.Identity;

/** What it means that some sequences cannot be read. A start, a tailer and the file monitor all go by this rule. */
public enum Gap {
    /** Each of them was acknowledged or given up before, so the entries that follow are kept. */
    HARMLESS,
    /** One is owed to a controller, but was never synced, so a power cut explains it. The journal ends there. */
    TORN_TAIL,
    /** One is owed to a controller, and should have survived. */
    LOSS;

    /** Judges a gap by the last sequence that should have survived. In a running journal every one should. */
    public static Gap of(SequenceRange missing, Identity identity, long acknowledged, long durable) {
        long firstOwed = identity.skipLost(Math.max(missing.first(), acknowledged + 1));
        if (firstOwed > missing.last()) {
            return HARMLESS;
        }
        return firstOwed <= durable ? LOSS : TORN_TAIL;
    }
}
