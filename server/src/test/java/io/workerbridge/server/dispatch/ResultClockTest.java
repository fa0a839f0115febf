package io.workerbridge.server.dispatch;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import java.util.List;
import org.junit.jupiter.api.Test;

class ResultClockTest {
    private static final long START_NS = 1_000_000_000;

    private long nowNs = START_NS;
    private int readings;
    private final ResultClock clock = new ResultClock(() -> {
        readings++;
        return nowNs;
    });

    @Test
    void aBurstSharesReadingsAndStaysWithinMicroseconds() {
        for (int i = 0; i < 1600; i++) {
            nowNs += 500;
            assertThat(clock.timeOf(clearCache(START_NS))).isBetween(nowNs - 8000, nowNs);
        }
        assertThat(readings).isBetween(100, 110);
    }

    @Test
    void slowResultsEachGetTheirOwnTime() {
        for (int i = 0; i < 100; i++) {
            nowNs += 5000;
            assertThat(clock.timeOf(clearCache(START_NS))).isEqualTo(nowNs);
        }
    }

    @Test
    void aResultIsNeverOlderThanItsActionOrItsOwnTiming() {
        for (int i = 0; i < 100; i++) {
            for (int quick = 0; quick < 20 + i; quick++) {
                clock.timeOf(clearCache(START_NS));
            }
            nowNs += 1_000_000;
            Action.Infer infer =
                    new Action.Infer(ref(ActionType.INFER, START_NS), 0, 0, 0, 0, 0, 1, List.of(), Payload.EMPTY);
            Result slow = i % 2 == 0
                    ? clearCache(nowNs)
                    : new Result.Infer(infer, Timing.between(START_NS, nowNs), Payload.EMPTY);
            assertThat(clock.timeOf(slow)).isEqualTo(nowNs);
        }
    }

    private static Result clearCache(long receivedNs) {
        return new Result.ClearCache(ref(ActionType.CLEAR_CACHE, receivedNs));
    }

    private static ActionRef ref(ActionType type, long receivedNs) {
        return new ActionRef(1, type, 1, 1, receivedNs, 0, 0, false);
    }
}
