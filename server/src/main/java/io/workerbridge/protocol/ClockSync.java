package io.workerbridge.protocol;

/** Estimates how far this end's clock is ahead of the peer's, from the quickest recent frame in each direction. */
public final class ClockSync {
    /** The clock delta word of an end that has received nothing yet. */
    public static final long UNKNOWN = Long.MAX_VALUE;

    static final int WINDOW = 1024;

    private final SlidingMinimum local = new SlidingMinimum();
    private final SlidingMinimum remote = new SlidingMinimum();

    void onFrame(long readNs, long timestampNs, long clockDelta) {
        local.add(readNs - timestampNs);
        remote.add(clockDelta);
    }

    /** The word to put in the frames that this end sends. */
    long clockDelta() {
        return local.value();
    }

    public long offsetNs() {
        return remote.value() == UNKNOWN ? 0 : local.value() / 2 - remote.value() / 2;
    }

    /** The candidates for the minimum, rising from the oldest, so that each sample costs constant time. */
    private static final class SlidingMinimum {
        private static final int MASK = WINDOW - 1;

        private final long[] values = new long[WINDOW];
        private final int[] addedAt = new int[WINDOW];
        private int head;
        private int tail;
        private int count;

        void add(long value) {
            if (head != tail && count - addedAt[head & MASK] == WINDOW) {
                head++;
            }
            while (head != tail && values[(tail - 1) & MASK] >= value) {
                tail--;
            }
            values[tail & MASK] = value;
            addedAt[tail++ & MASK] = count++;
        }

        long value() {
            return head == tail ? UNKNOWN : values[head & MASK];
        }
    }
}
