package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.SECONDS;

import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A log that a storm cannot flood: lines beyond a ration are counted instead. For the I/O thread. */
final class RationedLog {
    static final int BURST = 50;

    private static final Logger LOG = LoggerFactory.getLogger(WorkerServer.class);
    private static final long REFILL_NS = SECONDS.toNanos(10);
    private static final int REFILL = 10;

    private final String subject;
    private int ration = BURST;
    private long leftOut;
    private long refillAtNs;

    RationedLog(String subject) {
        this.subject = subject;
    }

    void info(String format, Object... arguments) {
        if (admit()) {
            LOG.info(format, arguments);
        }
    }

    void warn(String format, Object... arguments) {
        if (admit()) {
            LOG.warn(format, arguments);
        }
    }

    void onTime(long nowNs) {
        if (nowNs >= refillAtNs) {
            refillAtNs = nowNs + REFILL_NS;
            ration = Math.min(BURST, ration + REFILL);
            summarize();
        }
    }

    void summarize() {
        if (leftOut > 0) {
            LOG.warn("{} more lines about {} were left out", leftOut, subject);
            leftOut = 0;
        }
    }

    private boolean admit() {
        if (ration == 0) {
            leftOut++;
            return false;
        }
        ration--;
        return true;
    }
}
