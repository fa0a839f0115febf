package io.workerbridge.protocol;

import java.security.SecureRandom;

/**
 * A controller's first frame on a resumable connection: who it is, and what it has seen.
 *
 * @param takesWindow whether it wants WINDOW frames
 * @param yields whether it would rather be refused than replace another controller
 * @param takesAvailability whether it wants AVAILABILITY frames, and no refusals for want of room in the journal
 */
public record Hello(
        long version,
        long controllerId,
        long journalId,
        long run,
        long lastSequence,
        boolean takesWindow,
        boolean yields,
        boolean takesAvailability) {
    public static final int VERSION = 1;

    public static Hello decode(HeaderReader header) {
        return new Hello(
                header.optionalVarint(1),
                header.optionalFixed64(2),
                header.optionalFixed64(3),
                header.optionalVarint(4),
                header.optionalVarint(5),
                header.optionalVarint(6) != 0,
                header.optionalVarint(7) != 0,
                header.optionalVarint(8) != 0);
    }

    /** A random id for a controller, which is never 0. */
    public static long newControllerId() {
        return new SecureRandom().nextLong() | 1;
    }

    public HeaderWriter encode(HeaderWriter header) {
        return header.varint(1, version)
                .fixed64(2, controllerId)
                .fixed64(3, journalId)
                .varint(4, run)
                .varint(5, lastSequence)
                .varint(6, takesWindow ? 1 : 0)
                .varint(7, yields ? 1 : 0)
                .varint(8, takesAvailability ? 1 : 0);
    }
}
