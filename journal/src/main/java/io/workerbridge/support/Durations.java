package io.workerbridge.support;

import static java.util.concurrent.TimeUnit.SECONDS;

import java.util.stream.LongStream;
import org.agrona.concurrent.status.AtomicCounter;

/** A histogram of durations in fixed buckets, each a counter. One thread at a time records, and allocates nothing. */
public final class Durations {
    /** What follows the last colon in the label of the sum, where a bucket's has its bound. */
    public static final String SUM = "sum_us";

    private static final long[] BOUNDS_NS = LongStream.concat(
                    LongStream.iterate(10_000, ns -> ns <= SECONDS.toNanos(10), ns -> 10 * ns)
                            .flatMap(ns -> LongStream.of(ns, ns * 5 / 2, ns * 5)),
                    LongStream.of(Long.MAX_VALUE))
            .toArray();

    /** How many counters one takes. */
    public static final int COUNTERS = BOUNDS_NS.length + 1;

    private final AtomicCounter[] buckets;

    /** In nanoseconds it would overflow within a day of a long queue. */
    private final AtomicCounter sumUs;

    public Durations(CounterSet counters, String label) {
        buckets = LongStream.of(BOUNDS_NS)
                .mapToObj(bound -> counters.total(label + ":" + bound))
                .toArray(AtomicCounter[]::new);
        sumUs = counters.total(label + ":" + SUM);
    }

    public void record(long durationNs) {
        int index = 0;
        while (durationNs > BOUNDS_NS[index]) {
            index++;
        }
        buckets[index].incrementRelease();
        sumUs.getAndAddRelease(Math.max(0, durationNs + 500) / 1000);
    }
}
