package io.workerbridge.journal;

/**
 * One opening of a journal for writing.
 *
 * @param number higher than that of any earlier run, with random bits that tell it from one that a restore took away
 * @param firstSequence the sequence that it gave, or would have given, to its first entry
 * @param startedNs its start on the wall clock, which may have been wrong
 */
public record Run(long number, long firstSequence, long startedNs) {
    private static final int OWN_BITS = 20;
    private static final int PARENT_BITS = 16;
    private static final int COUNT_SHIFT = OWN_BITS + PARENT_BITS;

    /** A count of runs, a few bits of the previous run's number, and random bits. */
    public static long numberAfter(long previous, int random) {
        return lineOf(previous) << OWN_BITS | (random & ((1L << OWN_BITS) - 1));
    }

    /** Whether a run with that number came straight after this one, in this journal or in a copy of it. */
    public boolean isFollowedBy(long other) {
        return other >>> OWN_BITS == lineOf(number);
    }

    private static long lineOf(long parent) {
        return ((parent >>> COUNT_SHIFT) + 1) << PARENT_BITS | (parent & ((1L << PARENT_BITS) - 1));
    }
}
