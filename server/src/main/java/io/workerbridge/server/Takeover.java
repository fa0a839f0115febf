package io.workerbridge.server;

import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The rules by which a newcomer replaces the current controller, or is turned away. */
final class Takeover {
    private final Journal journal;
    private final KnownControllers known;
    private final Supplier<@Nullable Connection> current;

    Takeover(Journal journal, KnownControllers known, Supplier<@Nullable Connection> current) {
        this.journal = journal;
        this.known = known;
        this.current = current;
    }

    /** Whether a newcomer that says nothing may be taken for a plain controller. */
    boolean admitsSilence() {
        Connection connection = current.get();
        return connection == null || !connection.isResumable();
    }

    /** Why a HELLO is turned away, or null if it is not. */
    @Nullable
    Goodbye refusal(Hello hello, long arrival) {
        Goodbye invalid = Resumption.of(hello, journal).refusal();
        Connection connection = current.get();
        if (invalid != null || connection == null || connection.controllerId() == 0) {
            return invalid;
        }
        if (hello.controllerId() == connection.controllerId()) {
            return arrival < connection.arrival()
                    ? new Goodbye(
                            Goodbye.PROTOCOL_ERROR, "this HELLO is late; its controller has connected again since")
                    : null;
        }
        return hello.yields() || known.contains(hello.controllerId())
                ? new Goodbye(Goodbye.REPLACED, "another controller has the worker")
                : null;
    }

    /** What a connection is told when it gives way. One that hears REPLACED ends, so it never hears that of itself. */
    static Goodbye farewell(Connection old, Newcomer admitted) {
        return admitted.controllerId() != 0 && admitted.controllerId() == old.controllerId()
                ? new Goodbye(Goodbye.PROTOCOL_ERROR, "its controller has connected again, from " + admitted.peer())
                : new Goodbye(Goodbye.REPLACED, "replaced by " + admitted.peer());
    }
}
