package io.workerbridge.server.metrics;

import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.Traffic;
import io.workerbridge.support.CounterSet;
import io.workerbridge.support.Durations;
import io.workerbridge.support.Log;
import org.agrona.concurrent.status.AtomicCounter;
import org.agrona.concurrent.status.CountersReader;

/** The server's Agrona counters. */
public final class Counters {
    private final CounterSet values = new CounterSet(80);
    private final CounterSet histograms = new CounterSet((Traffic.HISTOGRAMS + 1) * Durations.COUNTERS);

    public final Traffic traffic = new Traffic(values, histograms);
    public final Durations fsyncs = new Durations(histograms, "journal_force");

    public final AtomicCounter workerErrors = values.total("worker_errors");
    public final AtomicCounter protocolErrors = values.total("protocol_errors");
    public final AtomicCounter refusedActions = values.total("refused_actions");
    public final AtomicCounter duplicateActions = values.total("duplicate_actions");
    public final AtomicCounter duplicateResults = values.total("duplicate_results");
    public final AtomicCounter abandonedActions = values.total("abandoned_actions");
    public final AtomicCounter droppedLogLines = values.total("dropped_log_lines");
    public final AtomicCounter receivedBytes = values.total("received_bytes");
    public final AtomicCounter sentBytes = values.total("sent_bytes");
    public final AtomicCounter connects = values.total("connects");
    public final AtomicCounter refusals = values.total("refusals");
    public final AtomicCounter replayedResults = values.total("replayed_results");

    public final AtomicCounter connected = values.gauge("connected");
    public final AtomicCounter heldActions = values.gauge("held_actions");
    public final AtomicCounter heldBytes = values.gauge("held_bytes");
    public final AtomicCounter maxHeldActions = values.gauge("max_held_actions");
    public final AtomicCounter maxHeldBytes = values.gauge("max_held_bytes");
    public final AtomicCounter lastSequence = values.gauge("last_sequence");
    public final AtomicCounter acknowledgedSequence = values.gauge("acknowledged_sequence");
    public final AtomicCounter syncedSequence = values.gauge("synced_sequence");
    public final AtomicCounter backlog = values.gauge("backlog_results");
    public final AtomicCounter diskBytes = values.gauge("journal_disk_bytes");
    public final AtomicCounter roomBytes = values.gauge("journal_room_bytes");
    public final AtomicCounter clockOffsetNs = values.gauge("clock_offset_ns");
    public final AtomicCounter longestDutyCycleNs = values.gauge("longest_duty_cycle_ns");

    public CountersReader reader() {
        return values.reader();
    }

    public CountersReader histograms() {
        return histograms.reader();
    }

    public void sample(Journal journal) {
        droppedLogLines.setRelease(Log.droppedLines());
        long acknowledged = journal.acknowledgedSequence();
        long last = journal.lastSequence();
        lastSequence.setRelease(last);
        acknowledgedSequence.setRelease(acknowledged);
        syncedSequence.setRelease(journal.syncedSequence());
        backlog.setRelease(last - acknowledged);
        diskBytes.setRelease(journal.diskBytes());
        roomBytes.setRelease(journal.freeBytes() + journal.deletableBytes());
    }
}
