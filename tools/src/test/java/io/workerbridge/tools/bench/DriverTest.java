package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.function.IntConsumer;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DriverTest {
    /** Answers at once, but freezes the caller once, as a pause of its JVM would. */
    private static final class Stalling implements Exchange {
        private final Queue<Integer> waiting = new ArrayDeque<>();
        private final long stallNs;
        private int mostInFlight;

        Stalling(long stallNs) {
            this.stallNs = stallNs;
        }

        @Override
        public void send(int id) {
            waiting.add(id);
            mostInFlight = Math.max(mostInFlight, waiting.size());
            for (long untilNs = System.nanoTime() + stallNs; id == 0 && System.nanoTime() < untilNs; ) {
                Thread.onSpinWait();
            }
        }

        @Override
        public void poll(IntConsumer onReply) {
            waiting.forEach(onReply::accept);
            waiting.clear();
        }

        @Override
        public void close() {}
    }

    @Test
    void atAFixedRateAStallCountsAgainstEveryRequestThatItHeldUp() throws IOException {
        Workload workload = Workload.pipelined(Inputs.NONE, 1).at(1000);
        Turn turn = Driver.runFor(new Stalling(MILLISECONDS.toNanos(100)), workload, MILLISECONDS.toNanos(100));
        assertThat(turn.results()).isEqualTo(100);
        assertThat(turn.latencies.getValueAtPercentile(50)).isGreaterThanOrEqualTo(MILLISECONDS.toNanos(49));
        assertThat(turn.perSecond()).isLessThanOrEqualTo(1000);
    }

    @ParameterizedTest
    @CsvSource({"CLOSED,1", "PIPELINED,8"})
    void keepsExactlyItsWindowInFlight(Workload.Mode mode, int inFlight) throws IOException {
        Stalling exchange = new Stalling(0);
        Turn turn = Driver.send(exchange, new Workload(mode, Inputs.NONE, 8, 1, 1), 100);
        assertThat(exchange.mostInFlight).isEqualTo(inFlight);
        assertThat(turn.latencies.getTotalCount()).isEqualTo(100);
    }
}
