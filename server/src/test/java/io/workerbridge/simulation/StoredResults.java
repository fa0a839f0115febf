package io.workerbridge.simulation;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import io.workerbridge.protocol.ResultEncoder;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;

/** Holds each start's journal to what the worker was told had been stored: promises 1 and 4. */
final class StoredResults {
    private record Stored(Job job, byte[] body, long atNs) {}

    private final SyncMode sync;
    private final List<String> violations;
    private final NavigableMap<Long, Stored> bySequence = new TreeMap<>();
    private long acknowledged;
    private long synced;
    private long mustSurvive;
    private boolean hasGap;

    StoredResults(SyncMode sync, List<String> violations) {
        this.sync = sync;
        this.violations = violations;
    }

    void onStored(long sequence, Job job, Result result, long nowNs) {
        bySequence.put(sequence, new Stored(job, ResultEncoder.bodyOf(result).toByteArray(), nowNs));
        job.storedSequence = sequence;
        job.isStored = result.status() != Status.SHUTTING_DOWN;
    }

    /** The sync thread has had a turn. */
    void onSyncPolled(Journal journal, long nowNs) {
        Stored oldest = bySequence.tailMap(journal.syncedSequence(), false).values().stream()
                .findFirst()
                .orElse(null);
        if (sync != SyncMode.NEVER && oldest != null && nowNs - oldest.atNs > SECONDS.toNanos(1)) {
            violations.add(oldest.job + " has gone unsynced for over a second");
        }
    }

    /** Notes the last that the journal claimed while it lived. */
    void observe(Journal journal) {
        acknowledged = Math.max(acknowledged, journal.acknowledgedSequence());
        synced = journal.syncedSequence();
        if (journal.scannerFallbacks() > 0 && !hasGap) {
            violations.add("the scanner had to stand in for Chronicle's tailer, though no power cut has left a gap");
        }
    }

    void onSeen(long sequence) {
        if (sync == SyncMode.ALWAYS && sequence > synced) {
            violations.add("result " + sequence + " was sent when only " + synced + " were synced");
        }
    }

    /** Retention deleted what another controller had acknowledged. The job's client reports that, and may resend. */
    void onGap(Job job, long first, long last) {
        job.isStored &= job.storedSequence < first || job.storedSequence > Math.min(last, acknowledged);
    }

    void onPowerCut() {
        mustSurvive = Math.min(mustSurvive, synced);
    }

    void onStart(Journal journal, Path directory, long nowNs) {
        try (JournalReader reader = JournalReader.open(directory)) {
            hasGap = !reader.identity().lost().isEmpty();
        }
        List<Long> missing = new ArrayList<>(bySequence.keySet());
        try (JournalTailer tailer = journal.tailer(1)) {
            for (Entry entry = tailer.poll(); entry != null; entry = tailer.poll()) {
                check(entry);
                missing.remove(entry.sequence());
            }
        }
        for (long sequence : missing) {
            Job job = bySequence.remove(sequence).job;
            job.isStored &= sequence <= mustSurvive;
            if (sequence > acknowledged && sequence <= mustSurvive) {
                violations.add("result " + sequence + ", of " + job + ", is gone, and was not acknowledged");
            }
        }
        bySequence.replaceAll((sequence, stored) -> new Stored(stored.job, stored.body, nowNs));
        acknowledged = Math.min(acknowledged, journal.lastSequence());
        mustSurvive = Long.MAX_VALUE;
    }

    /** The server's own refusals, and results whose storing was cut short, are not known here. */
    private void check(Entry entry) {
        Stored stored = bySequence.get(entry.sequence());
        ByteBuffer body = ByteBuffer.allocate(entry.bodyLength());
        entry.copyTo(entry.headerLength(), body, entry.bodyLength());
        if (stored != null && !body.flip().equals(ByteBuffer.wrap(stored.body))) {
            violations.add("result " + entry.sequence() + " is no longer that of " + stored.job);
        }
    }
}
