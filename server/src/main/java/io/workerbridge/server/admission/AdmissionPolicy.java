package io.workerbridge.server.admission;

import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import org.jspecify.annotations.Nullable;

/** The rules by which a newcomer replaces the current controller, or is refused. */
public interface AdmissionPolicy {
    /** What becomes of a newcomer that sends nothing. */
    enum Silence {
        /** It is taken for a plain controller. */
        ADMITTED,
        /** It is refused after 10 s. */
        TIMED_OUT,
        /** It may wait for as long as it likes. */
        TOLERATED
    }

    Silence silence();

    /** The largest body that a first action may have. */
    int maxBodyBytes();

    /**
     * Why a HELLO is refused, or null if it is not.
     *
     * @param arrival its socket's place among those that were accepted
     */
    @Nullable
    Goodbye refusal(Hello hello, long arrival);
}
