package io.workerbridge.tools.relay;

import io.prometheus.metrics.model.snapshots.Labels;
import io.workerbridge.protocol.Traffic;
import io.workerbridge.support.CounterSet;
import io.workerbridge.support.Durations;
import io.workerbridge.tools.metrics.Page;
import org.agrona.concurrent.status.AtomicCounter;

/** What the relay counts for one worker. */
final class RouteCounters {
    private static final String PREFIX = "relay_";

    private final CounterSet values = new CounterSet(64);
    private final CounterSet histograms = new CounterSet(Traffic.HISTOGRAMS * Durations.COUNTERS);

    final Traffic traffic = new Traffic(values, histograms);
    final AtomicCounter ownResults = values.total("own_results");
    final AtomicCounter resentActions = values.total("resent_actions");
    final AtomicCounter workerConnects = values.total("worker_connects");
    final AtomicCounter workerRestarts = values.total("worker_restarts");
    final AtomicCounter workerConnected = values.gauge("worker_connected");
    final AtomicCounter controllerConnected = values.gauge("controller_connected");
    private final AtomicCounter waitingActions = values.gauge("waiting_actions");
    private final AtomicCounter waitingBytes = values.gauge("waiting_bytes");
    private final AtomicCounter waitingAgeNs = values.gauge("waiting_age_ns");

    void setWaiting(int actions, long bytes, long ageNs) {
        waitingActions.setRelease(actions);
        waitingBytes.setRelease(bytes);
        waitingAgeNs.setRelease(ageNs);
    }

    void describe(Page page, String worker) {
        page.counters(PREFIX, Labels.of("worker", worker), values.reader());
        page.histograms(PREFIX, Labels.of("worker", worker), histograms.reader());
    }
}
