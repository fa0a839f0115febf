package io.workerbridge.support;

import static java.util.concurrent.TimeUnit.SECONDS;

/** Limits the rate of log lines with a token bucket, and counts those that it leaves out. For one thread. */
public final class RateLimitedLog {
    public static final int BURST = 50;

    private static final long REFILL_NS = SECONDS.toNanos(10);
    private static final int REFILL = 10;

    private final Log log;
    private final String subject;
    private int tokens = BURST;
    private long leftOut;
    private long refillAtNs;

    public RateLimitedLog(Log log, String subject) {
        this.log = log;
        this.subject = subject;
    }

    public void info(String format, Object... arguments) {
        if (admit()) {
            log.info(format, arguments);
        }
    }

    public void warn(String format, Object... arguments) {
        if (admit()) {
            log.warn(format, arguments);
        }
    }

    public void onTime(long nowNs) {
        if (nowNs >= refillAtNs) {
            refillAtNs = nowNs + REFILL_NS;
            tokens = Math.min(BURST, tokens + REFILL);
            summarize();
        }
    }

    public void summarize() {
        if (leftOut > 0) {
            log.warn("{} more lines about {} were left out", leftOut, subject);
            leftOut = 0;
        }
    }

    private boolean admit() {
        if (tokens == 0) {
            leftOut++;
            return false;
        }
        tokens--;
        return true;
    }
}
