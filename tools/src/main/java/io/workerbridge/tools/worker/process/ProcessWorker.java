package io.workerbridge.tools.worker.process;

import io.prometheus.metrics.model.snapshots.Labels;
import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.CancellableWorker;
import io.workerbridge.api.Controller;
import io.workerbridge.server.ThreadedWorker;
import io.workerbridge.support.Daemons;
import io.workerbridge.tools.metrics.Page;
import io.workerbridge.tools.worker.Cancellations;
import io.workerbridge.tools.worker.HealthSource;
import io.workerbridge.tools.worker.echo.EchoProvider;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ScheduledThreadPoolExecutor;

/** Runs Infers in child processes. It has no models, so every other action succeeds at once. */
final class ProcessWorker implements CancellableWorker, HealthSource, AutoCloseable {
    private final ChildPool pool;
    private final FailureStreak failures;
    private final ThreadedWorker threads;
    private final ThreadedWorker others;
    private final Cancellations cancellations = new Cancellations();
    private final ScheduledThreadPoolExecutor timer = new ScheduledThreadPoolExecutor(1, Daemons.named("run-limit"));

    ProcessWorker(ChildPool pool, int processes, FailureStreak failures, Controller controller) {
        this.pool = pool;
        this.failures = failures;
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
    public void cancel(ActionRef action, boolean stopsRunning) {
        cancellations.add(action, stopsRunning);
        threads.cancel(action, stopsRunning);
        others.cancel(action, stopsRunning);
        pool.wakeWaiters();
    }

    @Override
    public Optional<String> outage() {
        return pool.outage();
    }

    @Override
    public Optional<String> trouble() {
        return pool.trouble().or(failures::trouble);
    }

    @Override
    public void describe(Page page) {
        page.gauge("failures_in_a_row", (double) failures.length());
        page.total("child_restarts_total", Labels.EMPTY, pool.restarts());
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

    private void run(List<Action> actions, Controller controller) {
        new BatchRun(pool, cancellations, timer).run(actions, results -> {
            results.forEach(result -> failures.onResult(result.status()));
            controller.sendResults(results);
        });
    }
}
