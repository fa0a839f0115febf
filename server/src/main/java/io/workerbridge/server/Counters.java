package io.workerbridge.server;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.workerbridge.api.ActionType;
import io.workerbridge.journal.Journal;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.support.Log;
import java.nio.ByteBuffer;
import java.util.Locale;
import org.agrona.concurrent.UnsafeBuffer;
import org.agrona.concurrent.status.AtomicCounter;
import org.agrona.concurrent.status.CountersManager;
import org.agrona.concurrent.status.CountersReader;

/** The server's Agrona counters. Each has one writer at a time, so counting takes no lock and no atomic add. */
final class Counters {
    private static final int CAPACITY = 64;

    private final CountersManager manager = new CountersManager(
            new UnsafeBuffer(ByteBuffer.allocateDirect(CAPACITY * CountersReader.METADATA_LENGTH)),
            new UnsafeBuffer(ByteBuffer.allocateDirect(CAPACITY * CountersReader.COUNTER_LENGTH)),
            US_ASCII);

    private final AtomicCounter[] actions = byType("actions", false);
    private final AtomicCounter[] results = byType("results", true);

    final AtomicCounter workerErrors = total("worker_errors");
    final AtomicCounter protocolErrors = total("protocol_errors");
    final AtomicCounter refusedActions = total("refused_actions");
    final AtomicCounter duplicateActions = total("duplicate_actions");
    final AtomicCounter duplicateResults = total("duplicate_results");
    final AtomicCounter abandonedActions = total("abandoned_actions");
    final AtomicCounter droppedLogLines = total("dropped_log_lines");
    final AtomicCounter receivedBytes = total("received_bytes");
    final AtomicCounter sentBytes = total("sent_bytes");
    final AtomicCounter connects = total("connects");
    final AtomicCounter refusals = total("refusals");
    final AtomicCounter replayedResults = total("replayed_results");

    final AtomicCounter connected = gauge("connected");
    final AtomicCounter heldActions = gauge("held_actions");
    final AtomicCounter heldBytes = gauge("held_bytes");
    final AtomicCounter lastSequence = gauge("last_sequence");
    final AtomicCounter acknowledgedSequence = gauge("acknowledged_sequence");
    final AtomicCounter syncedSequence = gauge("synced_sequence");
    final AtomicCounter backlog = gauge("backlog_results");
    final AtomicCounter diskBytes = gauge("journal_disk_bytes");
    final AtomicCounter roomBytes = gauge("journal_room_bytes");
    final AtomicCounter clockOffsetNs = gauge("clock_offset_ns");
    final AtomicCounter longestDutyCycleNs = gauge("longest_duty_cycle_ns");

    CountersReader reader() {
        return manager;
    }

    void onAction(int frameType) {
        actions[frameType].incrementRelease();
    }

    void onResult(int frameType) {
        results[frameType - FrameType.ERROR_RESULT].incrementRelease();
    }

    void sample(Journal journal, HeldActions held) {
        heldActions.setRelease(held.count());
        heldBytes.setRelease(held.bytes());
        droppedLogLines.setRelease(Log.droppedLines());
        long acknowledged = journal.acknowledgedSequence();
        long last = journal.lastSequence();
        lastSequence.setRelease(last);
        acknowledgedSequence.setRelease(acknowledged);
        syncedSequence.setRelease(journal.syncedSequence());
        backlog.setRelease(last - acknowledged);
        diskBytes.setRelease(journal.diskBytes());
        roomBytes.setRelease(journal.roomBytes());
    }

    private AtomicCounter[] byType(String name, boolean withErrors) {
        AtomicCounter[] counters = new AtomicCounter[FrameType.LAST_ACTION + 1];
        for (ActionType type : ActionType.values()) {
            counters[FrameType.of(type)] = total(name + ":" + type.name().toLowerCase(Locale.ROOT));
        }
        if (withErrors) {
            counters[0] = total(name + ":error");
        }
        return counters;
    }

    private AtomicCounter total(String label) {
        return manager.newCounter(label, WorkerServer.TOTAL_TYPE_ID);
    }

    private AtomicCounter gauge(String label) {
        return manager.newCounter(label, WorkerServer.GAUGE_TYPE_ID);
    }
}
