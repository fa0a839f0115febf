package io.workerbridge.server;

import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Traffic;
import io.workerbridge.support.CounterSet;
import io.workerbridge.support.Durations;
import io.workerbridge.support.Log;
import org.agrona.concurrent.status.AtomicCounter;

/** The server's Agrona counters. */
final class Counters {
    final CounterSet values = new CounterSet(80);
    final CounterSet histograms = new CounterSet((Traffic.HISTOGRAMS + 1) * Durations.COUNTERS);

    final Traffic traffic = new Traffic(values, histograms);
    final Durations fsyncs = new Durations(histograms, "journal_force");

    final AtomicCounter workerErrors = values.total("worker_errors");
    final AtomicCounter protocolErrors = values.total("protocol_errors");
    final AtomicCounter refusedActions = values.total("refused_actions");
    final AtomicCounter duplicateActions = values.total("duplicate_actions");
    final AtomicCounter duplicateResults = values.total("duplicate_results");
    final AtomicCounter abandonedActions = values.total("abandoned_actions");
    final AtomicCounter droppedLogLines = values.total("dropped_log_lines");
    final AtomicCounter receivedBytes = values.total("received_bytes");
    final AtomicCounter sentBytes = values.total("sent_bytes");
    final AtomicCounter connects = values.total("connects");
    final AtomicCounter refusals = values.total("refusals");
    final AtomicCounter replayedResults = values.total("replayed_results");

    final AtomicCounter appendWaits = values.total("journal_append_waits");
    final AtomicCounter scannerFallbacks = values.total("journal_scanner_fallbacks");
    final AtomicCounter connected = values.gauge("connected");
    final AtomicCounter heldActions = values.gauge("held_actions");
    final AtomicCounter heldBytes = values.gauge("held_bytes");
    final AtomicCounter maxHeldActions = values.gauge("max_held_actions");
    final AtomicCounter maxHeldBytes = values.gauge("max_held_bytes");
    final AtomicCounter lastSequence = values.gauge("last_sequence");
    final AtomicCounter acknowledgedSequence = values.gauge("acknowledged_sequence");
    final AtomicCounter syncedSequence = values.gauge("synced_sequence");
    final AtomicCounter backlog = values.gauge("backlog_results");
    final AtomicCounter diskBytes = values.gauge("journal_disk_bytes");
    final AtomicCounter roomBytes = values.gauge("journal_room_bytes");
    final AtomicCounter clockOffsetNs = values.gauge("clock_offset_ns");
    final AtomicCounter longestDutyCycleNs = values.gauge("longest_duty_cycle_ns");

    void sample(Journal journal, HeldActions held) {
        maxHeldActions.setRelease(held.maxActions);
        maxHeldBytes.setRelease(held.maxBytes);
        heldActions.setRelease(held.count());
        heldBytes.setRelease(held.bytes());
        droppedLogLines.setRelease(Log.droppedLines());
        long acknowledged = journal.acknowledgedSequence();
        long last = journal.lastSequence();
        lastSequence.setRelease(last);
        acknowledgedSequence.setRelease(acknowledged);
        syncedSequence.setRelease(journal.syncedSequence());
        backlog.setRelease(last - acknowledged);
        appendWaits.setRelease(journal.appendWaits());
        scannerFallbacks.setRelease(journal.scannerFallbacks());
        diskBytes.setRelease(journal.diskBytes());
        roomBytes.setRelease(journal.freeBytes() + journal.deletableBytes());
    }
}
