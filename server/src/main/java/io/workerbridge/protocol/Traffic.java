package io.workerbridge.protocol;

import io.workerbridge.api.ActionType;
import io.workerbridge.api.Status;
import io.workerbridge.support.CounterSet;
import io.workerbridge.support.Durations;
import java.util.Locale;
import org.agrona.concurrent.status.AtomicCounter;

/** Counts actions and results by type, status and latency, for a worker or a relay. It allocates nothing. */
public final class Traffic {
    /** How many histograms it has. */
    public static final int HISTOGRAMS = FrameType.LAST_ACTION + 1;

    private static final int STATUSES = 128;

    private final AtomicCounter[] actions = new AtomicCounter[HISTOGRAMS];
    private final AtomicCounter[] results = new AtomicCounter[HISTOGRAMS];
    private final Durations[] latencies = new Durations[HISTOGRAMS];
    private final AtomicCounter[] statuses = new AtomicCounter[STATUSES];
    private final AtomicCounter otherStatuses;

    public Traffic(CounterSet counters, CounterSet histograms) {
        for (ActionType type : ActionType.values()) {
            String name = type.name().toLowerCase(Locale.ROOT);
            actions[FrameType.of(type)] = counters.total("actions:" + name);
            addResults(FrameType.of(type), name, counters, histograms);
        }
        addResults(0, "error", counters, histograms);
        otherStatuses = counters.total("results_by_status:other");
        for (int status = 0; status < STATUSES; status++) {
            String name = Status.name(status);
            statuses[status] = name.startsWith("status_") ? otherStatuses : counters.total("results_by_status:" + name);
        }
    }

    public void onAction(int frameType) {
        actions[frameType].incrementRelease();
    }

    /** The time at which its action arrived is 0 if that is not known. */
    public void onResult(int frameType, int status, long receivedNs, long nowNs) {
        results[frameType - FrameType.ERROR_RESULT].incrementRelease();
        (status >= 0 && status < STATUSES ? statuses[status] : otherStatuses).incrementRelease();
        if (receivedNs != 0) {
            latencies[frameType - FrameType.ERROR_RESULT].record(nowNs - receivedNs);
        }
    }

    private void addResults(int index, String name, CounterSet counters, CounterSet histograms) {
        results[index] = counters.total("results:" + name);
        latencies[index] = new Durations(histograms, "latency:" + name);
    }
}
