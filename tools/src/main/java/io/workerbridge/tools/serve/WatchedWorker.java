package io.workerbridge.tools.serve;

import io.prometheus.metrics.model.snapshots.Labels;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.metrics.Page;
import io.workerbridge.tools.metrics.Watched;
import java.util.Optional;

/** A server as its metrics port shows it. */
record WatchedWorker(WorkerServer server, WorkerChoice worker) implements Watched {
    @Override
    public void describe(Page page) {
        page.counters("", Labels.EMPTY, server.counters());
        page.histograms("", Labels.EMPTY, server.histograms());
        page.gauge("running_age_seconds", server.runningAge().toMillis() / 1e3);
        server.backlogAge().ifPresent(age -> page.gauge("backlog_age_seconds", age.toMillis() / 1e3));
        worker.describe(page);
    }

    @Override
    public Optional<String> stall() {
        return server.stall();
    }

    @Override
    public Optional<String> trouble() {
        return server.trouble().or(worker::trouble);
    }
}
