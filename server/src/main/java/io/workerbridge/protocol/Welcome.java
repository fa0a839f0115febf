package io.workerbridge.protocol;

/** The worker's answer to {@link Hello}: where results resume, and which actions it has. */
public record Welcome(
        long version,
        long journalId,
        long run,
        long nextSequence,
        long lastSequence,
        long lastActionSequence,
        long maxBodyBytes,
        long maxHeldActions,
        long maxHeldBytes,
        boolean resolvesBareIds,
        boolean takesCancel,
        boolean takesTags) {
    public static Welcome decode(HeaderReader header) {
        return new Welcome(
                header.optionalVarint(1),
                header.optionalFixed64(2),
                header.optionalVarint(3),
                header.optionalVarint(4),
                header.optionalVarint(5),
                header.optionalVarint(6),
                header.optionalVarint(7),
                header.optionalVarint(8),
                header.optionalVarint(9),
                header.optionalVarint(10) != 0,
                header.optionalVarint(11) != 0,
                header.optionalVarint(12) != 0);
    }

    public HeaderWriter encode(HeaderWriter header) {
        return header.varint(1, version)
                .fixed64(2, journalId)
                .varint(3, run)
                .varint(4, nextSequence)
                .varint(5, lastSequence)
                .varint(6, lastActionSequence)
                .varint(7, maxBodyBytes)
                .varint(8, maxHeldActions)
                .varint(9, maxHeldBytes)
                .varint(10, resolvesBareIds ? 1 : 0)
                .varint(11, takesCancel ? 1 : 0)
                .varint(12, takesTags ? 1 : 0);
    }
}
