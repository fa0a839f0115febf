package io.workerbridge.tools.export;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

class SizeLimitTest {
    @Test
    void aRefusalHoldsForAMinute() {
        long refusedNs = Long.MAX_VALUE - 5;
        SizeLimit limit = SizeLimit.below(1000, refusedNs);
        assertThat(limit.at(refusedNs + SECONDS.toNanos(59)).bytes()).isEqualTo(999);
        assertThat(limit.at(refusedNs + SECONDS.toNanos(61))).isEqualTo(SizeLimit.ofHeap());
    }
}
