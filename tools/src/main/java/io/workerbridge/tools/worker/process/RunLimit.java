package io.workerbridge.tools.worker.process;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;

/** Times one run in ticks, so that a pause of the bridge, during which no answer could be read, adds almost nothing. */
final class RunLimit implements Runnable {
    private static final long LONGEST_TICK_NS = MILLISECONDS.toNanos(50);
    private static final int FEWEST_TICKS = 10;

    private final Runnable onPassed;
    private final long tickNs;
    private long leftNs;
    private long tickedAtNs = System.nanoTime();

    private RunLimit(Duration limit, Runnable onPassed) {
        this.onPassed = onPassed;
        leftNs = limit.toNanos();
        tickNs = Math.min(leftNs / FEWEST_TICKS, LONGEST_TICK_NS);
    }

    /** Calls {@code onPassed} at each tick past the limit, until the future is cancelled. */
    static Future<?> start(Duration limit, ScheduledExecutorService timer, Runnable onPassed) {
        RunLimit run = new RunLimit(limit, onPassed);
        return timer.scheduleWithFixedDelay(run, run.tickNs, run.tickNs, NANOSECONDS);
    }

    @Override
    public void run() {
        long nowNs = System.nanoTime();
        leftNs -= Math.min(nowNs - tickedAtNs, 2 * tickNs);
        tickedAtNs = nowNs;
        if (leftNs <= 0) {
            onPassed.run();
        }
    }
}
