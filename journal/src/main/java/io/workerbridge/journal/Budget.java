package io.workerbridge.journal;

/**
 * How a journal divides the room that it can have, which is its limit or what the disk allows, whichever is less.
 *
 * @param segmentBytes the size at which a segment rolls
 * @param reserveBytes what is kept for work that is already under way
 * @param aheadBytes how far ahead of the appender space is prepared
 */
record Budget(long segmentBytes, long reserveBytes, long aheadBytes) {
    /** A segment's directory, and the rounding of its last block. */
    static final long SEGMENT_OVERHEAD_BYTES = 8 << 10;

    private static final long KIB = 1 << 10;
    private static final long MIB = 1 << 20;

    static Budget of(long capacity) {
        return new Budget(
                share(capacity / 16, 64 * KIB, 128 * MIB),
                share(capacity / 8, 128 * KIB, 256 * MIB),
                share(capacity / 32, 64 * KIB, 16 * MIB));
    }

    /** How much is prepared at once. Where cores are few the keeper takes one from the I/O thread, so not for long. */
    long stepBytes() {
        return Math.min(aheadBytes / 4, SegmentWriter.HUGE_PAGE);
    }

    private static long share(long bytes, long least, long most) {
        return Long.highestOneBit(Math.max(least, Math.min(most, bytes)));
    }
}
