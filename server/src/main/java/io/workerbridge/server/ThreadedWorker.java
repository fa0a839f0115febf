package io.workerbridge.server;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.CancellableWorker;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Results;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntSupplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A worker for slow work, made from a function that takes an action and gives its result.
 *
 * <pre>{@code
 * WorkerServer.launch(config, controller -> ThreadedWorker.start(controller, action -> answer(action)));
 * }</pre>
 *
 * <p>Actions run on its own threads, in order of {@code earliest} and never before it. An action gets an error result
 * if it is cancelled or {@code latest} passes before it starts, or if the function throws. While the journal is full, a
 * result waits. The server's {@linkplain ServerConfig.Builder#maxHeldActions limits} bound the queue. Any thread may
 * call any method.
 */
public final class ThreadedWorker implements CancellableWorker, AutoCloseable {
    private static final Log LOG = Log.of(ThreadedWorker.class);

    /** The work itself. With more than one thread it is called side by side. */
    @FunctionalInterface
    public interface Handler {
        /** Gives the action's result, made from its {@code ref()}. Whatever this throws becomes an error result. */
        Result run(Action action) throws Exception;
    }

    /** The work for several actions at once. With more than one thread it is called side by side. */
    @FunctionalInterface
    public interface BatchHandler {
        /**
         * Gives each action's result to {@code results} before it returns, on the calling thread. Whatever this throws
         * becomes an error result for those that have none.
         */
        void run(List<Action> actions, Controller results) throws Exception;
    }

    /** An action, and its result if that was settled before it could run. */
    private record Job(Action action, @Nullable Result refusal) {}

    private final ResultSender sender;
    private final IntSupplier batchLimit;
    private final BatchHandler handler;
    private final Schedule<Job> schedule = new Schedule<>();
    private final AtomicLong inputBytes = new AtomicLong();
    private final AtomicBoolean hasLoggedError = new AtomicBoolean();
    private final AtomicBoolean hasLoggedLimit = new AtomicBoolean();
    private final List<Thread> threads;

    private ThreadedWorker(
            String name, int count, IntSupplier batchLimit, Controller controller, BatchHandler handler) {
        this.batchLimit = requireNonNull(batchLimit, "batchLimit");
        sender = new ResultSender(requireNonNull(controller, "controller"));
        this.handler = requireNonNull(handler, "handler");
        threads = Stream.concat(
                        Stream.generate(() -> Daemons.named(name).newThread(this::work))
                                .limit(count),
                        Stream.of(Daemons.named(name + "-deadlines").newThread(this::keepDeadlines)))
                .toList();
    }

    /** Runs one action at a time. */
    public static ThreadedWorker start(Controller controller, Handler handler) {
        return start("worker", 1, controller, handler);
    }

    /** Runs as many at a time as it has threads, which a thread dump shows under the name. */
    public static ThreadedWorker start(String name, int threads, Controller controller, Handler handler) {
        requireNonNull(handler, "handler");
        return startBatching(
                name,
                threads,
                () -> 1,
                controller,
                (actions, results) -> results.sendResult(checked(actions.get(0), handler.run(actions.get(0)))));
    }

    /** The same, but a thread takes whatever may start now, up to a limit. It never waits for a batch to fill. */
    public static ThreadedWorker startBatching(
            String name, int threads, IntSupplier batchLimit, Controller controller, BatchHandler handler) {
        if (threads < 1) {
            throw new IllegalArgumentException("a worker needs at least 1 thread, not " + threads);
        }
        ThreadedWorker worker = new ThreadedWorker(name, threads, batchLimit, controller, handler);
        worker.threads.forEach(Thread::start);
        return worker;
    }

    @Override
    public void sendActions(List<Action> actions) {
        for (Action action : actions) {
            ActionCodec.bodyOf(action).keep();
            Result late = failureIfLate(action);
            if (late != null) {
                answerSoon(action, late);
            } else if (!add(ActionCodec.earliestOf(action), latestOf(action), new Job(action, null))) {
                sender.trySend(shutDownBefore(action));
            }
        }
        IoThread.wakeSoon(schedule);
    }

    /** An action that is running finishes, whatever {@code stopsRunning} says. */
    @Override
    public void cancel(ActionRef action, boolean stopsRunning) {
        for (Job job : schedule.withdraw(
                each -> each.refusal == null && each.action.ref().equals(action), 1)) {
            inputBytes.addAndGet(-ActionCodec.bodyOf(job.action).length());
            refuse(job.action, Status.CANCELLED, "the action was cancelled before it started");
        }
    }

    /** Fails an action without running it. It never waits for room, so it may be called from {@code sendActions}. */
    public void refuse(Action action, int status, String message) {
        answerSoon(action, new Result.Failure(action.ref(), status, message));
        IoThread.wakeSoon(schedule);
    }

    /** The bytes of input that are waiting or running. */
    public long inputBytes() {
        return inputBytes.get();
    }

    /**
     * Starts no more actions, and returns at once. Those that wait get status 3, but for ClearCache and GetWorkerState,
     * which still run.
     */
    public void shutdown() {
        schedule.close();
    }

    /** Shuts down, and waits until every action has been answered. */
    @Override
    public void close() {
        shutdown();
        try {
            for (Thread thread : threads) {
                if (!thread.equals(Thread.currentThread())) {
                    thread.join();
                }
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }

    private void answerSoon(Action action, Result refusal) {
        if (!sender.trySend(refusal)) {
            add(Action.AT_ONCE, Action.NO_DEADLINE, new Job(action, refusal));
        }
    }

    private boolean add(long earliestNs, long latestNs, Job job) {
        int bytes = ActionCodec.bodyOf(job.action).length();
        inputBytes.addAndGet(bytes);
        boolean added = schedule.add(earliestNs, latestNs, job);
        if (!added) {
            inputBytes.addAndGet(-bytes);
        }
        return added;
    }

    private void work() {
        while (runNext()) {
            Thread.interrupted();
        }
    }

    private void keepDeadlines() {
        while (!schedule.isClosed()) {
            schedule.takeExpired().forEach(job -> answer(job.action, requireNonNull(failureIfLate(job.action))));
        }
        // The other threads may be busy for long, and a controller can send these to another worker meanwhile.
        List<Job> waiting = schedule.withdraw(job -> job.action instanceof Action.Scheduled, Integer.MAX_VALUE);
        Collections.reverse(waiting);
        waiting.forEach(job -> answer(job.action, job.refusal != null ? job.refusal : shutDownBefore(job.action)));
    }

    /** A method of its own, so that an idle thread keeps no action alive. */
    private boolean runNext() {
        Job job = schedule.take();
        if (job == null) {
            return false;
        }
        List<Action> batch = new ArrayList<>();
        for (int limit = batchLimit(); job != null; job = batch.size() < limit ? schedule.pollDue() : null) {
            Result refusal = job.refusal != null ? job.refusal : refusalOf(job.action);
            if (refusal == null) {
                batch.add(job.action);
            } else {
                answer(job.action, refusal);
            }
        }
        if (!batch.isEmpty()) {
            run(batch);
        }
        return true;
    }

    private int batchLimit() {
        try {
            return batchLimit.getAsInt();
        } catch (Throwable thrown) {
            if (!hasLoggedLimit.getAndSet(true)) {
                LOG.warn(
                        "the batch limit threw {}; actions run one at a time whenever it does",
                        Text.withOrigin(thrown));
            }
            return 1;
        }
    }

    private @Nullable Result refusalOf(Action action) {
        return schedule.isClosed() && action instanceof Action.Scheduled
                ? shutDownBefore(action)
                : failureIfLate(action);
    }

    private void run(List<Action> unanswered) {
        String error = "the handler gave no result";
        try {
            handler.run(List.copyOf(unanswered), results -> answerTogether(results, unanswered));
        } catch (Throwable thrown) {
            error = Text.describe(thrown);
            if (!hasLoggedError.getAndSet(true)) {
                LOG.warn(
                        "action {} failed with {}; later failures are only in their results",
                        unanswered.isEmpty() ? "none" : unanswered.get(0).id(),
                        Text.withOrigin(thrown));
            }
        }
        for (Action action : unanswered) {
            answer(action, new Result.Failure(action.ref(), Status.RUNTIME_ERROR, error));
        }
    }

    private static Action remove(Result result, List<Action> unanswered) {
        for (int i = 0; i < unanswered.size(); i++) {
            ActionRef ref = unanswered.get(i).ref();
            if (ref.equals(result.ref()) || ref.equals(result.ref().with(ref.tags()))) {
                return unanswered.remove(i);
            }
        }
        throw new IllegalStateException("the handler gave a result for no unanswered action of its batch");
    }

    private void answerTogether(List<Result> results, List<Action> unanswered) {
        int matched = 0;
        try {
            for (; matched < results.size(); matched++) {
                inputBytes.addAndGet(-ActionCodec.bodyOf(remove(results.get(matched), unanswered))
                        .length());
            }
        } finally {
            sender.send(matched == results.size() ? results : results.subList(0, matched));
        }
    }

    private void answer(Action action, Result result) {
        inputBytes.addAndGet(-ActionCodec.bodyOf(action).length());
        sender.send(List.of(result));
    }

    private static Result checked(Action action, @Nullable Result result) {
        if (result == null || result.actionId() != action.id() || result.ref().type() != action.type()) {
            throw new IllegalStateException(
                    "the handler gave " + (result == null ? "no result" : "another action's result"));
        }
        // A cached result has an earlier action's reference, and the server would drop it as a second answer.
        String traceback = result.ref().tags().traceback();
        ActionRef ref = action.ref();
        return Results.withRef(
                result, traceback.isEmpty() ? ref : ref.with(ref.tags().withTraceback(traceback)));
    }

    private static Result shutDownBefore(Action action) {
        return new Result.Failure(action.ref(), Status.SHUTTING_DOWN, "the worker shut down before the action started");
    }

    private static long latestOf(Action action) {
        return action instanceof Action.Scheduled timed ? timed.latestNs() : Action.NO_DEADLINE;
    }

    private static @Nullable Result failureIfLate(Action action) {
        if (!(action instanceof Action.Scheduled timed) || timed.latestNs() == Action.NO_DEADLINE) {
            return null;
        }
        long lateNs = Math.max(timed.earliestNs(), EpochClock.nowNs()) - timed.latestNs();
        if (lateNs <= 0) {
            return null;
        }
        int status = switch (action.type()) {
            case INFER -> Status.INFER_TOO_LATE;
            case LOAD_WEIGHTS -> Status.LOAD_WEIGHTS_TOO_LATE;
            case EVICT_WEIGHTS -> Status.EVICT_WEIGHTS_TOO_LATE;
            default -> Status.TOO_LATE;
        };
        return new Result.Failure(
                action.ref(),
                status,
                "could not start in time: it would have been " + NANOSECONDS.toMicros(lateNs) + " us late");
    }
}
