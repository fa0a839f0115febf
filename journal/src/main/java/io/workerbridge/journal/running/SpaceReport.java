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
        String shortage) {

    /** What is left of the free space, when the appender's count has moved on. */
    long freeBytesAt(long appendedBytesNow) {
        return freeBytes - (appendedBytesNow - appendedBytes);
    }

    /** Whether no more than the reserve is left, even once the deleter is done. */
    boolean isShortAt(long appendedBytesNow) {
        return freeBytesAt(appendedBytesNow) + deletingBytes <= budget.reserveBytes();
    }
}
