package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import org.HdrHistogram.Histogram;

/** What was measured in one turn. Times are in nanoseconds. */
final class Turn {
    final Histogram latencies = newHistogram();

    /** For the replies that say how long the worker ran them: that time, and the rest of each round trip. */
    final Histogram executions = newHistogram();

    final Histogram overheads = newHistogram();
    private long results;
    private long elapsedNs;

    static Histogram newHistogram() {
        return new Histogram(HOURS.toNanos(1), 3);
    }

    void record(long latencyNs, long executionNs) {
        latencies.recordValue(latencyNs);
        if (executionNs > 0) {
            executions.recordValue(Math.min(executionNs, latencyNs));
            overheads.recordValue(Math.max(0, latencyNs - executionNs));
        }
    }

    Turn end(long resultCount, long durationNs) {
        results = resultCount;
        elapsedNs = durationNs;
        latencies.setEndTimeStamp(System.currentTimeMillis());
        latencies.setStartTimeStamp(latencies.getEndTimeStamp() - NANOSECONDS.toMillis(durationNs));
        return this;
    }

    long results() {
        return results;
    }

    long elapsedNs() {
        return elapsedNs;
    }

    double perSecond() {
        return results * 1e9 / elapsedNs;
    }
}
