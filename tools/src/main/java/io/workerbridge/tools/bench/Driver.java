package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.SECONDS;

import java.io.IOException;
import java.util.function.IntConsumer;
import org.HdrHistogram.Histogram;

/** Paces requests and times their replies. Every system is measured by this same loop. */
final class Driver {
    static final int MAX_IN_FLIGHT = 1 << 16;

    private static final long TIMEOUT_NS = SECONDS.toNanos(30);
    private static final int POLLS_PER_CHECK = 1 << 12;

    private final Exchange exchange;
    private final Workload workload;
    private final long[] startedNs = new long[MAX_IN_FLIGHT];
    private final IntConsumer onReply = this::onReply;
    private final Histogram latencies = Side.newHistogram();
    private int sent;
    private int answered;
    private long answeredNs;

    private Driver(Exchange exchange, Workload workload) {
        this.exchange = exchange;
        this.workload = workload;
    }

    /** Sends until a time is up or a count is reached, waits for the last reply, and adds the turn to a side. */
    static void run(Exchange exchange, Workload workload, long durationNs, int limit, Side side) throws IOException {
        Driver driver = new Driver(exchange, workload);
        long beginNs = System.nanoTime();
        driver.answeredNs = beginNs;
        int polls = 0;
        while (driver.sendWhatIsDue(beginNs, durationNs, limit) || driver.answered < driver.sent) {
            exchange.poll(driver.onReply);
            if (++polls % POLLS_PER_CHECK == 0
                    && driver.answered < driver.sent
                    && System.nanoTime() - driver.answeredNs > TIMEOUT_NS) {
                throw new IOException(side.name() + " gave no reply for 30 s");
            }
        }
        // At a fixed rate the last request's interval belongs to the turn too, though nobody waits for its end.
        long pacedNs = workload.isPaced() ? driver.sent * 1_000_000_000L / workload.rate() : 0;
        side.addTurn(driver.latencies, driver.answered, Math.max(pacedNs, System.nanoTime() - beginNs));
    }

    /** Returns whether there is more to send later. */
    private boolean sendWhatIsDue(long beginNs, long durationNs, int limit) throws IOException {
        int inFlight = workload.inFlight();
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
        latencies.recordValue(answeredNs - startedNs[id % MAX_IN_FLIGHT]);
        answered++;
    }
}
