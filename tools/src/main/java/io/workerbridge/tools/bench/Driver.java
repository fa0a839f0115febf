package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.MINUTES;

import java.io.IOException;
import java.util.function.IntConsumer;

/** Paces requests and times their replies. Every system is measured by this same loop. */
final class Driver {
    static final int MAX_IN_FLIGHT = 1 << 16;

    private static final long TIMEOUT_NS = MINUTES.toNanos(10);
    private static final int POLLS_PER_CHECK = 1 << 12;

    private final Exchange exchange;
    private final Workload workload;
    private final long[] startedNs = new long[MAX_IN_FLIGHT];
    private final IntConsumer onReply = this::onReply;
    private final Turn turn = new Turn();
    private final int inFlight;
    private int sent;
    private int answered;
    private long answeredNs;

    private Driver(Exchange exchange, Workload workload) {
        this.exchange = exchange;
        this.workload = workload;
        inFlight = workload.inFlight();
    }

    /** Sends for a time, and waits for the last reply. */
    static Turn runFor(Exchange exchange, Workload workload, long durationNs) throws IOException {
        return run(exchange, workload, durationNs, Integer.MAX_VALUE);
    }

    /** Sends a number of requests, and waits for the last reply. */
    static Turn send(Exchange exchange, Workload workload, int count) throws IOException {
        return run(exchange, workload, Long.MAX_VALUE, count);
    }

    private static Turn run(Exchange exchange, Workload workload, long durationNs, int limit) throws IOException {
        Driver driver = new Driver(exchange, workload);
        long beginNs = System.nanoTime();
        driver.answeredNs = beginNs;
        int polls = 0;
        while (driver.sendWhatIsDue(beginNs, durationNs, limit) || driver.answered < driver.sent) {
            exchange.poll(driver.onReply);
            if (++polls % POLLS_PER_CHECK == 0
                    && driver.answered < driver.sent
                    && System.nanoTime() - driver.answeredNs > TIMEOUT_NS) {
                throw new IOException("no reply came for 10 minutes");
            }
        }
        // At a fixed rate the last request's interval belongs to the turn too, though nobody waits for its end.
        long pacedNs = workload.isPaced() ? driver.sent * 1_000_000_000L / workload.rate() : 0;
        return driver.turn.end(driver.answered, Math.max(pacedNs, System.nanoTime() - beginNs));
    }

    /** Returns whether there is more to send later. */
    private boolean sendWhatIsDue(long beginNs, long durationNs, int limit) throws IOException {
        if (sent - answered >= inFlight) {
            return true;
        }
        long nowNs = System.nanoTime();
        boolean paced = workload.isPaced();
        while (sent - answered < inFlight) {
            // A request that is late is timed from when it was due, or a stall would hide those that it held up.
            long dueNs = paced ? beginNs + sent * 1_000_000_000L / workload.rate() : nowNs;
            if (sent == limit || (sent > 0 && dueNs - beginNs >= durationNs)) {
                return false;
            }
            if (dueNs - nowNs > 0) {
                break;
            }
            startedNs[sent % MAX_IN_FLIGHT] = dueNs;
            exchange.send(sent++);
        }
        return true;
    }

    private void onReply(int id) {
        answeredNs = System.nanoTime();
        turn.record(answeredNs - startedNs[id % MAX_IN_FLIGHT], exchange.executionNs());
        answered++;
    }
}
