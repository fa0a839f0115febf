package io.workerbridge.tools.worker.echo;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.BorrowingWorker;
import io.workerbridge.api.Controller;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerState;
import io.workerbridge.server.Rehearsal;
import io.workerbridge.server.ThreadedWorker;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.worker.BuiltInProvider;
import io.workerbridge.tools.worker.Options;
import io.workerbridge.tools.worker.WorkerContext;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Answers every action at once, on the calling thread or on threads of its own, with success. For benchmarks and tests.
 */
public final class EchoProvider implements BuiltInProvider {
    private static final String OUTPUT_BYTES = "output-bytes";
    private static final String THREADS = "threads";
    private static final String BORROW = "borrow";
    private static final WorkerState NOTHING = new WorkerState(0, 0, 0, List.of(), List.of());

    public EchoProvider() {}

    @Override
    public String name() {
        return "echo";
    }

    @Override
    public Worker create(Context context) {
        Options options = new Options(name(), context.options(), OUTPUT_BYTES, THREADS, BORROW);
        Payload fixedOutput = options.has(OUTPUT_BYTES)
                ? Payload.wrap(new byte[options.integer(OUTPUT_BYTES, 0, context.maxOutputBytes(), 0)])
                : null;
        Controller controller = context.controller();
        int threads = options.integer(THREADS, 0, 256, 0);
        boolean borrows = options.integer(BORROW, 0, 1, 0) == 1;
        if (borrows && threads > 0) {
            throw new IllegalArgumentException(
                    "borrow=1 cannot go with threads, since a borrowed input stays on the thread that received it");
        }
        if (threads > 0) {
            return ThreadedWorker.start(name(), threads, controller, action -> answer(action, fixedOutput));
        }
        Worker atOnce = actions -> {
            for (int i = 0; i < actions.size(); i++) {
                controller.sendResult(answer(actions.get(i), fixedOutput));
            }
        };
        return borrows ? (BorrowingWorker) atOnce::sendActions : atOnce;
    }

    @Override
    public Rehearsal rehearsal(Map<String, String> options) {
        return new Rehearsal() {
            @Override
            public Worker standIn(WorkerServer server, Path scratch) {
                return create(WorkerContext.ofRehearsal(server, scratch));
            }

            @Override
            public List<Action> actions() {
                return IntStream.range(0, 1000)
                        .<Action>mapToObj(id -> id % 100 == 0
                                ? new Action.ClearCache(id)
                                : new Action.Infer(
                                        id * 131, 0, 0, 1, Payload.wrap(new byte[id == 1 ? 300_000 : id % 5 * 50])))
                        .toList();
            }
        };
    }

    /** The success that does nothing, for a worker that has no models. */
    public static Result success(Action action) {
        return answer(action, null);
    }

    private static Result answer(Action action, @Nullable Payload fixedOutput) {
        ActionRef ref = action.ref();
        return switch (action.type()) {
            case LOAD_MODEL_FROM_DISK ->
                new Result.LoadModelFromDisk(
                        ref,
                        instant(ref),
                        0,
                        0,
                        List.of(1),
                        0,
                        0,
                        0,
                        List.of(0L),
                        ((Action.LoadModelFromDisk) action).copies());
            case LOAD_WEIGHTS -> new Result.LoadWeights(ref, instant(ref));
            case INFER -> echo((Action.Infer) action, fixedOutput);
            case EVICT_WEIGHTS -> new Result.EvictWeights(ref, instant(ref));
            case CLEAR_CACHE -> new Result.ClearCache(ref);
            case GET_WORKER_STATE -> new Result.GetWorkerState(ref, NOTHING);
        };
    }

    private static Result echo(Action.Infer infer, @Nullable Payload fixedOutput) {
        return new Result.Infer(infer, instant(infer.ref()), fixedOutput != null ? fixedOutput : infer.input());
    }

    private static Timing instant(ActionRef ref) {
        return Timing.between(ref.receivedNs(), ref.receivedNs());
    }
}
