package io.workerbridge.tools.worker.process;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.ThreadedWorker;
import io.workerbridge.support.Daemons;
import io.workerbridge.tools.worker.HealthSource;
import io.workerbridge.tools.worker.echo.EchoProvider;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.stream.IntStream;

/** Runs Infers in child processes. It has no models, so every other action succeeds at once. */
final class ProcessWorker implements Worker, HealthSource, AutoCloseable {
    private static final int ATTEMPTS = 2;

    private final ChildPool pool;
    private final ThreadedWorker threads;
    private final ThreadedWorker others;
    private final ScheduledThreadPoolExecutor timer = new ScheduledThreadPoolExecutor(1, Daemons.named("run-limit"));

    ProcessWorker(ChildPool pool, int processes, Controller controller) {
        this.pool = pool;
        timer.setRemoveOnCancelPolicy(true);
        threads = ThreadedWorker.startBatching("process", processes, pool::batchLimit, controller, this::run);
        others = ThreadedWorker.start("control", 1, controller, EchoProvider::success);
    }

    @Override
    public void sendActions(List<Action> actions) {
        for (Action action : actions) {
            (action instanceof Action.Infer ? threads : others).sendActions(List.of(action));
        }
    }

    @Override
    public Optional<String> trouble() {
        return pool.trouble();
    }

    @Override
    public void close() {
        threads.shutdown();
        pool.stop();
        threads.close();
        others.close();
        pool.close();
        timer.shutdown();
    }

    private void run(List<Action> actions, Controller results) {
        List<Action.Infer> infers =
                actions.stream().map(Action.Infer.class::cast).toList();
        if (infers.size() < 2 || !tryTogether(infers, results)) {
            infers.forEach(infer -> results.sendResult(runAlone(infer)));
        }
    }

    /** Runs the batch in one call. Returns false, having answered nothing, if that fails. */
    private boolean tryTogether(List<Action.Infer> batch, Controller results) {
        Child child = pool.acquire(
                batch.stream().mapToLong(Action.Infer::latestNs).min().orElseThrow());
        if (child == null) {
            return false;
        }
        List<Result> answers;
        try {
            if (batch.size() > child.batchLimit() || batch.stream().anyMatch(ProcessWorker::isLate)) {
                return false;
            }
            answers = runOn(child, batch);
        } catch (ChildChannel.FailedException | Child.DiedException e) {
            return false;
        } finally {
            pool.release(child);
        }
        results.sendResults(answers);
        return true;
    }

    private Result runAlone(Action.Infer infer) {
        String death = "";
        for (int attempts = 0; attempts < ATTEMPTS; ) {
            Child child = pool.acquire(infer.latestNs());
            if (child == null) {
                return isLate(infer)
                        ? tooLate(infer)
                        : new Result.Failure(
                                infer.ref(),
                                Status.SHUTTING_DOWN,
                                "the worker shut down before a child process was free");
            }
            try {
                return isLate(infer)
                        ? tooLate(infer)
                        : runOn(child, List.of(infer)).get(0);
            } catch (ChildChannel.FailedException e) {
                return new Result.Failure(infer.ref(), Status.RUNTIME_ERROR, requireNonNull(e.getMessage()));
            } catch (Child.DiedException e) {
                death = Text.reason(e);
                attempts += e.isUnrelated ? 0 : 1;
            } finally {
                pool.release(child);
            }
        }
        return new Result.Failure(
                infer.ref(),
                Status.RUNTIME_ERROR,
                "two child processes ended while they ran this action; the second " + death);
    }

    private List<Result> runOn(Child child, List<Action.Infer> batch)
            throws ChildChannel.FailedException, Child.DiedException {
        long beginNs = EpochClock.nowNs();
        List<Payload> outputs =
                child.run(batch.stream().map(Action.Infer::input).toList(), timer);
        Timing timing = Timing.between(beginNs, EpochClock.nowNs());
        return IntStream.range(0, batch.size())
                .<Result>mapToObj(i -> new Result.Infer(batch.get(i), timing, outputs.get(i)))
                .toList();
    }

    private static Result tooLate(Action.Infer infer) {
        return new Result.Failure(infer.ref(), Status.INFER_TOO_LATE, "no child process was free in time");
    }

    private static boolean isLate(Action.Infer infer) {
        return EpochClock.nowNs() > infer.latestNs();
    }
}
