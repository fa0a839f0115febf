package io.workerbridge.server;

import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import org.jspecify.annotations.Nullable;

/**
 * What the protocol's rules make of a HELLO.
 *
 * @param from the sequence at which results start
 * @param acknowledged the sequence that the HELLO acknowledges, or 0
 * @param refusal why the HELLO is not valid, or null if it is
 */
record Resumption(long from, long acknowledged, @Nullable Goodbye refusal) {
    static Resumption of(Hello hello, Journal journal) {
        if (hello.version() != Hello.VERSION) {
            return refused(
                    Goodbye.UNSUPPORTED_VERSION,
                    "HELLO asks for version " + hello.version() + ", and this worker speaks " + Hello.VERSION);
        }
        if (hello.controllerId() == 0) {
            return refused(Goodbye.PROTOCOL_ERROR, "HELLO has no controller id");
        }
        long reusedFrom = hello.journalId() == journal.id() ? journal.firstSequenceAfterRun(hello.run()) : 0;
        if (reusedFrom == 0) {
            return new Resumption(journal.acknowledgedSequence() + 1, 0, null);
        }
        long last = hello.lastSequence();
        if (!journal.knowsRun(hello.run())) {
            // That run was lost in a restore. Resume where it began, and do not treat the HELLO's sequence as an
            // acknowledgement.
            return new Resumption(Math.min(reusedFrom - 1, Math.max(0, last)) + 1, 0, null);
        }
        if (reusedFrom <= last && reusedFrom != Long.MAX_VALUE) {
            return new Resumption(reusedFrom, reusedFrom - 1, null);
        }
        if (last < 0 || last > journal.lastSequence()) {
            return refused(
                    Goodbye.PROTOCOL_ERROR,
                    "HELLO claims sequence " + Long.toUnsignedString(last) + ", and the journal ends at "
                            + journal.lastSequence());
        }
        return new Resumption(last + 1, last, null);
    }

    private static Resumption refused(int reason, String message) {
        return new Resumption(0, 0, new Goodbye(reason, message));
    }
}
