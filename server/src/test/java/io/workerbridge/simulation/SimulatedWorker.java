package io.workerbridge.simulation;

import static java.util.concurrent.TimeUnit.MINUTES;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.CancellableWorker;
import io.workerbridge.api.Controller;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiConsumer;
import java.util.function.Consumer;
import java.util.function.LongSupplier;
import java.util.stream.Collectors;

/**
 * The worker of one run. It does what each job says, and checks the order and the number of the actions that it gets.
 */
final class SimulatedWorker implements CancellableWorker {
    private static final long AGE_LIMIT_NS = MINUTES.toNanos(10);

    private final Controller controller;
    private final BiConsumer<Job, Result> onStored;
    private final Scenario scenario;
    private final List<Job> jobs;
    private final LongSupplier clock;
    private final List<String> violations;
    private final Consumer<Job> onKill;
    private final List<Task> tasks = new ArrayList<>();
    private final Map<Integer, Job> lastByController = new HashMap<>();
    private final Set<Task> cancelled = new HashSet<>();
    private final Set<Job> calledOffBeforeStart;
    private boolean isDead;

    private record Task(Job job, Action.Infer action, long startNs) {}

    SimulatedWorker(
            Controller controller,
            BiConsumer<Job, Result> onStored,
            Scenario scenario,
            List<Job> jobs,
            LongSupplier clock,
            List<String> violations,
            Consumer<Job> onKill) {
        this.controller = controller;
        this.onStored = onStored;
        this.scenario = scenario;
        this.jobs = jobs;
        this.clock = clock;
        this.violations = violations;
        this.onKill = onKill;
        calledOffBeforeStart = jobs.stream().filter(job -> job.isCalledOff).collect(Collectors.toSet());
    }

    @Override
    public void sendActions(List<Action> actions) {
        if (isDead) {
            return;
        }
        Action.Infer action = (Action.Infer) actions.get(0);
        Job job = jobs.get(Job.numberIn(action.input()));
        Job last = lastByController.put(job.controller, job);
        if (actions.size() != 1 || (last != null && last.number >= job.number)) {
            violations.add(job + " reached the worker after " + last);
        }
        if (job.isStored) {
            violations.add(job + " ran again, though its result was stored");
        }
        if (calledOffBeforeStart.contains(job)) {
            violations.add(job + " was sent to a run that began after it was cancelled");
        }
        long nowNs = clock.getAsLong();
        if (tasks.stream().filter(task -> nowNs - task.startNs < AGE_LIMIT_NS).count() >= scenario.window()) {
            violations.add(job + " passed the window");
        }
        Task task = new Task(job, action, Math.max(nowNs, action.earliestNs()));
        tasks.add(task);
        advance(task);
    }

    @Override
    public void cancel(ActionRef action, boolean stopsRunning) {
        for (Task task : tasks) {
            if (task.action.ref().equals(action) && (stopsRunning || clock.getAsLong() < task.startNs)) {
                cancelled.add(task);
            }
        }
    }

    void poll() {
        List.copyOf(tasks).forEach(this::advance);
    }

    /** Gives status 3 to what it holds, as a worker does that is closed. */
    void giveUp() {
        for (Task task : List.copyOf(tasks)) {
            if (!isDead && mayAnswer(task)) {
                tryAnswer(task, new Result.Failure(refOf(task), Status.SHUTTING_DOWN, "job " + task.job.number));
            }
        }
    }

    private void advance(Task task) {
        Job job = task.job;
        if (!isDead && cancelled.contains(task)) {
            tryAnswer(task, new Result.Failure(refOf(task), Status.CANCELLED, "job " + job.number));
            return;
        }
        if (isDead
                || job.behaviour == Job.Behaviour.NEVER
                || job.behaviour == Job.Behaviour.RUNS_UNTIL_STOPPED
                || clock.getAsLong() < task.startNs + job.takesNs) {
            return;
        }
        if (task.startNs > task.action.latestNs()) {
            if (mayAnswer(task)) {
                tryAnswer(task, new Result.Failure(refOf(task), Status.INFER_TOO_LATE, "job " + job.number));
            }
        } else if (job.behaviour == Job.Behaviour.KILLS) {
            isDead = true;
            onKill.accept(job);
        } else if (mayAnswer(task)) {
            Timing timing = Timing.between(task.startNs, clock.getAsLong());
            Result result = new Result.Infer(refOf(task), timing, timing, timing, 0, 0, 0, job.naming(job.outputBytes));
            if (tryAnswer(task, result) && job.behaviour == Job.Behaviour.TWICE && mayAnswer(task)) {
                controller.sendResult(result);
            }
        }
    }

    /** An id alone can name only the oldest action that has it. */
    private boolean mayAnswer(Task task) {
        return !scenario.answersByBareId()
                || tasks.stream()
                        .filter(other -> other.action.id() == task.action.id())
                        .findFirst()
                        .orElse(task)
                        .equals(task);
    }

    private boolean tryAnswer(Task task, Result result) {
        try {
            controller.sendResult(result);
            onStored.accept(task.job, result);
            return tasks.remove(task);
        } catch (JournalFullException e) {
            return false;
        } catch (IllegalStateException closed) {
            isDead = true;
            return false;
        }
    }

    private ActionRef refOf(Task task) {
        return scenario.answersByBareId() ? ActionRef.of(task.action.id(), ActionType.INFER) : task.action.ref();
    }
}
