package io.workerbridge.journal.space;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class FailurePeriodTest {
    @Test
    void onlyAMinuteOfFailuresWithNoLongGapHasLasted() {
        FailurePeriod period = new FailurePeriod();
        for (int second = 0; second < 60; second += 5) {
            period.onFailure(SECONDS.toNanos(second));
            assertThat(period.hasLasted()).isFalse();
        }
        period.onFailure(SECONDS.toNanos(60));
        assertThat(period.hasLasted()).isTrue();
        period.onFailure(SECONDS.toNanos(71));
        assertThat(period.hasLasted()).isFalse();
    }
}
