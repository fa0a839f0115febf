package io.workerbridge.journal.running;

/**
 * The journal's space at one moment, as the housekeeper publishes it.
 *
 * @param appendedBytes the appender's count at that moment
 * @param acknowledged the acknowledged sequence at that moment
 * @param growthBytes how much more disk the journal may take
 * @param freeBytes how much more can be appended before anything is deleted
 * @param deletingBytes what the deleter is about to free
 * @param deletableBytes what the other acknowledged segments take
 * @param peakCapacityBytes the most that the journal could have taken lately
 * @param mayDelete false while a write fails for any reason but a lack of space, which is no reason to delete
 * @param shortage what to tell someone who is refused
 */
record SpaceReport(
        Budget budget,
        long appendedBytes,
        long acknowledged,
        long usedBytes,
        long growthBytes,
        long freeBytes,
        long deletingBytes,
        long deletableBytes,
        long peakCapacityBytes,
        boolean mayDelete,
        String shortage) {

    /** What is left of the free space, when the appender's count has moved on. */
    long freeBytesAt(long appendedBytesNow) {
        return freeBytes - (appendedBytesNow - appendedBytes);
    }

    /** Whether no more than the reserve is left, even once the deleter is done. */
    boolean isShortAt(long appendedBytesNow) {
        return freeBytesAt(appendedBytesNow) + deletingBytes <= budget.reserveBytes();
    }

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

        /** How much is prepared at once. The housekeeper may be taking the I/O thread's core, so not much. */
        long stepBytes() {
            return Math.min(aheadBytes / 4, OpenSegment.HUGE_PAGE);
        }

        private static long share(long bytes, long least, long most) {
            return Long.highestOneBit(Math.max(least, Math.min(most, bytes)));
        }
    }
}
