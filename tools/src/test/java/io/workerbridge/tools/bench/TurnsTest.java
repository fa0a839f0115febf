package io.workerbridge.tools.bench;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class TurnsTest {
    @Test
    void theOrderAlternatesAndTheWarmUpIsNotKept() throws IOException {
        List<String> calls = new ArrayList<>();
        List<Turns.Entrant<Integer>> entrants = Stream.of("a", "b")
                .<Turns.Entrant<Integer>>map(name -> turnNs -> {
                    calls.add(name + turnNs);
                    return calls.size();
                })
                .toList();

        List<List<Integer>> taken = new Turns(1, 5, 2, 7, progress -> {}).run(List.of("a", "b"), entrants);

        assertThat(calls).containsExactly("b5", "a5", "a7", "b7", "b7", "a7");
        assertThat(taken).containsExactly(List.of(3, 6), List.of(4, 5));
    }

    @Test
    void p9999NeedsTenSamplesBeyondIt() {
        Turn turn = new Turn();
        Side side = new Side("", List.of(turn));
        turn.latencies.recordValueWithCount(1000, 99_999);
        assertThat(side.percentiles()).doesNotContainKey("p9999");

        turn.record(1000, 0);

        assertThat(side.percentiles()).containsEntry("p9999", 1000L);
    }
}
