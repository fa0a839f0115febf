package io.workerbridge.journal;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class StreakTest {
    @Test
    void onlyAMinuteOfFailuresWithNoLongGapHasLasted() {
        Streak streak = new Streak();
        for (int second = 0; second < 60; second += 5) {
            streak.onFailure(SECONDS.toNanos(second));
            assertThat(streak.hasLasted()).isFalse();
        }
        streak.onFailure(SECONDS.toNanos(60));
        assertThat(streak.hasLasted()).isTrue();
        streak.onFailure(SECONDS.toNanos(71));
        assertThat(streak.hasLasted()).isFalse();
    }
}
