package io.workerbridge.tools.worker.process;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Tags;
import io.workerbridge.api.Timing;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.worker.Cancellations;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.ScheduledExecutorService;
import org.jspecify.annotations.Nullable;

/** Gets a result for each action that one thread has taken, in as few calls of a child as their failures allow. */
final class BatchRun {
    private static final int DEATHS_TO_FAIL = 2;

    private record Call(List<Action.Infer> batch, int deaths) {}

    private final ChildPool pool;
    private final Cancellations cancellations;
    private final ScheduledExecutorService timer;
    private final Deque<Call> calls = new ArrayDeque<>(2);

    /** They are sent once the child is free again, since sending waits while the journal is full. */
    private final List<Result> results = new ArrayList<>();

    BatchRun(ChildPool pool, Cancellations cancellations, ScheduledExecutorService timer) {
        this.pool = pool;
        this.cancellations = cancellations;
        this.timer = timer;
    }

    void run(List<Action> actions, Controller controller) {
        List<List<Action.Infer>> batches = new ArrayList<>(1);
        for (Action action : actions) {
            batchFor(action.ref().tags(), batches).add((Action.Infer) action);
        }
        for (List<Action.Infer> batch : batches) {
            if (pool.isStopping()) {
                batch.forEach(infer -> answerIfItCannotStart(infer, null));
                send(controller);
            } else {
                calls.add(new Call(batch, 0));
            }
            for (Call call = calls.poll(); call != null; call = calls.poll()) {
                make(call);
                send(controller);
            }
        }
    }

    private void send(Controller controller) {
        controller.sendResults(results);
        results.clear();
    }

    private static List<Action.Infer> batchFor(Tags tags, List<List<Action.Infer>> batches) {
        for (List<Action.Infer> batch : batches) {
            Tags its = batch.get(0).ref().tags();
            if (its.function().equals(tags.function()) && its.codec().equals(tags.codec())) {
                return batch;
            }
        }
        batches.add(new ArrayList<>());
        return batches.get(batches.size() - 1);
    }

    private void make(Call call) {
        List<Action.Infer> batch = call.batch;
        long latestNs = Action.NO_DEADLINE;
        for (Action.Infer infer : batch) {
            latestNs = Math.min(latestNs, infer.latestNs());
        }
        Child child = pool.acquire(latestNs, () -> batch.stream().anyMatch(cancellations::contains));
        try {
            batch.removeIf(infer -> answerIfItCannotStart(infer, child));
            if (batch.isEmpty()) {
                return;
            } else if (child == null) {
                calls.push(call);
            } else if (batch.size() > child.batchLimit()) {
                split(batch, child.batchLimit());
            } else {
                runOn(child, batch);
            }
        } catch (Child.EndedException e) {
            onEnded(call, e);
        } finally {
            if (child != null) {
                pool.release(child);
            }
        }
    }

    private boolean answerIfItCannotStart(Action.Infer infer, @Nullable Child child) {
        if (cancellations.contains(infer)) {
            return results.add(Cancellations.resultOf(infer));
        } else if (infer.latestNs() != Action.NO_DEADLINE && EpochClock.nowNs() > infer.latestNs()) {
            return fail(infer, Status.INFER_TOO_LATE, "no child process was free in time");
        }
        return child == null
                && pool.isStopping()
                && fail(infer, Status.SHUTTING_DOWN, "the worker shut down before a child process was free");
    }

    private void runOn(Child child, List<Action.Infer> batch) throws Child.EndedException {
        long beginNs = EpochClock.nowNs();
        List<Answer> answers = child.run(batch, cancellations, timer);
        Timing timing = Timing.between(beginNs, EpochClock.nowNs());
        if (answers.size() < batch.size()) {
            split(batch, (batch.size() + 1) / 2);
            return;
        }
        for (int i = 0; i < batch.size(); i++) {
            results.add(answers.get(i).resultOf(batch.get(i), timing));
        }
    }

    private void onEnded(Call call, Child.EndedException e) {
        Action.Infer first = call.batch.get(0);
        if (e.end == Child.End.STOPPED || e.end == Child.End.WAS_ENDING) {
            calls.push(call);
        } else if (call.batch.size() > 1) {
            // Halving would cost a child, and perhaps the whole run limit, at every step.
            split(call.batch, 1);
        } else if (e.end == Child.End.RAN_TOO_LONG) {
            fail(first, Status.RUNTIME_ERROR, Text.reason(e));
        } else if (call.deaths + 1 < DEATHS_TO_FAIL) {
            calls.push(new Call(call.batch, call.deaths + 1));
        } else {
            fail(
                    first,
                    Status.RUNTIME_ERROR,
                    "two child processes ended while they ran this action; the second " + Text.reason(e));
        }
    }

    /** The parts go first, in their order. */
    private void split(List<Action.Infer> batch, int size) {
        for (int from = (batch.size() - 1) / size * size; from >= 0; from -= size) {
            calls.push(new Call(new ArrayList<>(batch.subList(from, Math.min(from + size, batch.size()))), 0));
        }
    }

    private boolean fail(Action.Infer infer, int status, String message) {
        return results.add(new Result.Failure(infer.ref(), status, message));
    }
}
