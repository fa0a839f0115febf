package io.workerbridge.protocol;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.EpochClock;

/** Estimates how far this end's clock is ahead of the peer's, from the quickest recent frame in each direction. */
public final class ClockSync {
    /** The clock delta word of an end that has received nothing yet. */
    public static final long UNKNOWN = Long.MAX_VALUE;

    static final int SAMPLES = 1024;

    /** Less than this is no step, but the jitter of a network or a scheduler. */
    private static final long SMALLEST_STEP_NS = MILLISECONDS.toNanos(50);

    private final SlidingMinimum local = new SlidingMinimum();
    private final SlidingMinimum remote = new SlidingMinimum();

    private long lastTimestampNs = Long.MIN_VALUE / 2;
    private long roundTripNs;

    // These two are asked for with every frame, and change far less often.
    private long clockDelta = UNKNOWN;
    private long offsetNs;

    /** The peer's clock has stepped, and the delta that it reports still dates from before the step. */
    private boolean remoteIsStale;

    /** How far this end's clock, which never steps, is ahead of the wall clock. */
    private long wallLagNs;

    /** Looks at the wall clock, which an operator may have stepped since this process set its own from it. */
    public void followWallClock() {
        long lagNs = EpochClock.nowNs() - MILLISECONDS.toNanos(System.currentTimeMillis());
        wallLagNs = Math.abs(lagNs) > SMALLEST_STEP_NS ? lagNs : 0;
        offsetNs = estimateOffset();
    }

    void onFrame(long readNs, long timestampNs, long peersDelta) {
        boolean steppedBack = timestampNs < lastTimestampNs - SMALLEST_STEP_NS;
        lastTimestampNs = timestampNs;
        if (steppedBack) {
            local.clear();
        }
        local.add(readNs - timestampNs);
        remote.add(peersDelta);
        if (remote.value() != UNKNOWN) {
            // The offset cancels out of this sum, which no round trip can make negative.
            long sumNs = local.value() + remote.value();
            remoteIsStale = (remoteIsStale || steppedBack || sumNs < -SMALLEST_STEP_NS)
                    && Math.abs(sumNs - roundTripNs) > SMALLEST_STEP_NS;
            roundTripNs = remoteIsStale ? roundTripNs : sumNs;
        }
        clockDelta = local.value();
        offsetNs = estimateOffset();
    }

    /** The word to put in the frames that this end sends. */
    long clockDelta() {
        return clockDelta;
    }

    public long offsetNs() {
        return offsetNs;
    }

    private long estimateOffset() {
        if (remote.value() == UNKNOWN) {
            // A peer that sends no delta is assumed to have the same time as either this process's clock or the wall
            // clock, whichever is nearer.
            return wallLagNs != 0 && Math.abs(local.value() - wallLagNs) < Math.abs(local.value()) ? wallLagNs : 0;
        }
        return remoteIsStale ? local.value() - roundTripNs / 2 : local.value() / 2 - remote.value() / 2;
    }

    /** The candidates for the minimum, rising from the oldest, so that each sample costs constant time. */
    private static final class SlidingMinimum {
        private static final int MASK = SAMPLES - 1;

        private final long[] values = new long[SAMPLES];
        private final int[] addedAt = new int[SAMPLES];
        private int head;
        private int tail;
        private int count;

        void add(long value) {
            if (head != tail && count - addedAt[head & MASK] == SAMPLES) {
                head++;
            }
            while (head != tail && values[(tail - 1) & MASK] >= value) {
                tail--;
            }
            values[tail & MASK] = value;
            addedAt[tail++ & MASK] = count++;
        }

        void clear() {
            head = tail;
        }

        long value() {
            return head == tail ? UNKNOWN : values[head & MASK];
        }
    }
}
