package io.workerbridge.simulation;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.UnansweredException;
import java.util.ArrayList;
import java.util.List;

/** Holds what the controllers see to the promises. */
final class Outcomes {
    /** With the default crash limit, an action must be alone in this many crashes to be called poison. */
    private static final int CRASHES_ALONE = 3;

    /** A restart takes at most this long to reach the client, and an action may fall due meanwhile. */
    private static final long OUTAGE_NS = SECONDS.toNanos(15);

    private final Scenario scenario;
    private final List<Job> jobs;
    private final List<String> violations;
    private final List<String> history = new ArrayList<>();

    Outcomes(Scenario scenario, List<Job> jobs, List<String> violations) {
        this.scenario = scenario;
        this.jobs = jobs;
        this.violations = violations;
    }

    List<String> history() {
        return history;
    }

    /** No client can tell a killer from an action that was running at several restarts for which it knows no cause. */
    void onRestart(Job killer, long nowNs) {
        for (Job job : jobs) {
            boolean isExplained = killer != null && killer.controller == job.controller && !killer.future.isDone();
            if (!job.future.isDone() && !isExplained && job.action.earliestNs() <= nowNs + OUTAGE_NS) {
                job.unexplainedRestarts++;
            }
        }
    }

    void onDelivered(int controller, Result result) {
        if (result instanceof Result.Infer infer && !result.fromEarlierController()) {
            Job job = jobs.get(Job.numberIn(infer.output()));
            if (job.controller != controller || ++job.deliveries > 1) {
                violations.add(
                        "controller " + controller + " got delivery " + job.deliveries + " of " + job + " as its own");
            }
        }
    }

    void onEnded(Job job, Result result, Throwable error, long nowNs) {
        String outcome = error instanceof UnansweredException unanswered
                ? unanswered.reason().name()
                : error != null ? "cancelled" : "status " + result.status();
        history.add(job + ": " + outcome + " at " + nowNs);
        if (error == null ? !isOwn(job, result) : !isJustified(job, error)) {
            violations.add(job + " ended with " + (error == null ? result : error));
        }
    }

    void checkAllEnded() {
        jobs.stream()
                .filter(job -> !job.future.isDone())
                .limit(3)
                .forEach(job -> violations.add(job + " has not ended"));
    }

    private boolean isOwn(Job job, Result result) {
        if (result.status() == Status.CANCELLED) {
            return job.isCalledOff && result.actionId() == job.action.id() && job.deliveries == 0;
        }
        if (result instanceof Result.Failure failure) {
            return failure.message().equals("job " + job.number)
                    || (scenario.fillsJournal() && failure.message().startsWith("not run: the journal"));
        }
        return ((Result.Infer) result).output().equals(job.naming(job.outputBytes));
    }

    private boolean isJustified(Job job, Throwable error) {
        if (!(error instanceof UnansweredException unanswered)) {
            return job.future.isCancelled();
        }
        return switch (unanswered.reason()) {
            case POISON -> job.behaviour == Job.Behaviour.KILLS || job.unexplainedRestarts >= CRASHES_ALONE;
            case TIMED_OUT -> scenario.dropsActions();
            case REPLACED, CLOSED -> scenario.changesControllers();
            default -> false;
        };
    }
}
