package io.workerbridge.tools.worker;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;
import java.util.concurrent.ConcurrentHashMap;

/** The cancels that reach a worker after one of its threads has taken the action. Any thread may use it. */
public final class Cancellations {
    /** Weak, since a cancel may come just after the answer, and nothing would then remove it. */
    private final Map<ActionRef, Boolean> stopsRunning = Collections.synchronizedMap(new WeakHashMap<>());

    private final Set<Run> runs = ConcurrentHashMap.newKeySet();
    private volatile boolean hasAny;

    /** Work that can be stopped, until this is closed. */
    public final class Run implements AutoCloseable {
        private final List<? extends Action> actions;
        private final Runnable stop;

        private Run(List<? extends Action> actions, Runnable stop) {
            this.actions = actions;
            this.stop = stop;
        }

        @Override
        public void close() {
            runs.remove(this);
        }

        private void stopIfAsked() {
            if (hasAny && actions.stream().anyMatch(action -> stopsRunning.getOrDefault(action.ref(), false))) {
                stop.run();
            }
        }
    }

    public static Result.Failure resultOf(Action action) {
        return new Result.Failure(action.ref(), Status.CANCELLED, "the action was cancelled");
    }

    public void add(ActionRef action, boolean stops) {
        stopsRunning.merge(action, stops, Boolean::logicalOr);
        hasAny = true;
        if (stops) {
            runs.forEach(Run::stopIfAsked);
        }
    }

    public boolean contains(Action action) {
        return hasAny && stopsRunning.containsKey(action.ref());
    }

    /** Calls {@code stop}, which must not block, when any of the actions is to be stopped. It may do so again. */
    public Run begin(List<? extends Action> actions, Runnable stop) {
        Run run = new Run(actions, stop);
        runs.add(run);
        run.stopIfAsked();
        return run;
    }
}
