package io.workerbridge.tools.bench;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class RateStepsTest {
    @Test
    void risesUntilTheWorkerFallsBehindAndThenClosesInOnTheLimit() {
        RateSteps rates = new RateSteps(100, 400_000);

        List<Long> tried = sweep(rates);

        assertThat(tried).containsExactly(100L, 150L, 200L, 300L, 500L, 700L, 1000L, 400L, 350L);
        assertThat(rates.highestRate()).hasValue(350);
    }

    @Test
    void aSaturatedRateIsNeverTheAnswer() {
        RateSteps rates = new RateSteps(5000, Long.MAX_VALUE);

        assertThat(sweep(rates)).containsExactly(5000L);
        assertThat(rates.highestRate()).isEmpty();
    }

    @Test
    void aSlowJobIsNotSaturation() {
        assertThat(RateSteps.isSaturated(10, side(10, 500_000_000, 1_400_000_000)))
                .isFalse();
    }

    /** The worker answers 800 a second, and its latency rises by 1.1 us with each action a second. */
    private static List<Long> sweep(RateSteps rates) {
        List<Long> tried = new ArrayList<>();
        while (rates.next().isPresent()) {
            long rate = rates.next().getAsLong();
            rates.add(rate, side(rate, rate * 1100, Math.max(rate, 800) * 1_000_000_000 / 800));
            tried.add(rate);
        }
        return tried;
    }

    private static Side side(long results, long latencyNs, long elapsedNs) {
        Turn turn = new Turn();
        turn.record(latencyNs, 0);
        return new Side("", List.of(turn.end(results, elapsedNs)));
    }
}
