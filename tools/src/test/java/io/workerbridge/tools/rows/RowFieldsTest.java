package io.workerbridge.tools.rows;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;
import io.workerbridge.api.Tags;
import io.workerbridge.api.Timing;
import io.workerbridge.api.WorkerState;
import io.workerbridge.protocol.Results;
import io.workerbridge.tools.testing.Cli;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class RowFieldsTest extends Cli {
    @Test
    void csvHasAColumnForEveryFieldOfEveryResult() {
        Timing timing = Timing.between(1, 2);
        Function<ActionType, ActionRef> ref = type -> new ActionRef(1, type, 2, 3, 4, 0, 5, false);
        Stream<Result> results = Stream.of(
                new Result.Failure(ref.apply(ActionType.INFER), 1, ""),
                new Result.LoadModelFromDisk(
                        ref.apply(ActionType.LOAD_MODEL_FROM_DISK), timing, 1, 1, List.of(), 1, 1, 1, List.of(), 1),
                new Result.EvictWeights(ref.apply(ActionType.EVICT_WEIGHTS), timing),
                new Result.GetWorkerState(
                        ref.apply(ActionType.GET_WORKER_STATE), new WorkerState(1, 1, 1, List.of(), List.of())),
                output(1, new byte[0]));
        assertThat(results.flatMap(result -> new RowFields()
                                .of(new Row(1, 1, true, tagged(result), 0), new Origin("j", true)).keySet().stream())
                        .distinct())
                .containsExactlyInAnyOrderElementsOf(RowFields.NAMES);
    }

    private static Result tagged(Result result) {
        return Results.withRef(result, result.ref().with(new Tags("key", "", "", "traceback")));
    }
}
