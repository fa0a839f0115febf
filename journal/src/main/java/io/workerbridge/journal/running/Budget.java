package io.workerbridge.journal.running;

/**
 * How a journal divides the space that it can have, which is its limit or what the disk allows, whichever is less.
 *
 * @param segmentBytes the size at which a segment rolls
 * @param reserveBytes what is kept for work that is already under way
 * @param aheadBytes how far ahead of the appender zeros are written
 */
record Budget(long segmentBytes, long reserveBytes, long aheadBytes) {
    /** Chronicle's default block size, so that a tailer with default settings maps a whole segment at once. */
    private static final long MAX_SEGMENT_BYTES = 64 << 20;

    private static final long KIB = 1 << 10;
    private static final long MIB = 1 << 20;

    static Budget of(long capacity) {
        return new Budget(
                share(capacity / 16, 64 * KIB, MAX_SEGMENT_BYTES),
                share(capacity / 8, 128 * KIB, 256 * MIB),
                share(capacity / 32, 64 * KIB, 16 * MIB));
    }

    /** How much is prepared at once. With few cores the housekeeper takes one from the I/O thread, so not for long. */
    long stepBytes() {
        return Math.min(aheadBytes / 4, OpenSegment.HUGE_PAGE);
    }

    private static long share(long bytes, long least, long most) {
        return Long.highestOneBit(Math.max(least, Math.min(most, bytes)));
    }
}
