package io.workerbridge.tools.worker.runtime;

import static java.util.concurrent.TimeUnit.MINUTES;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Result;
import io.workerbridge.api.StateChange;
import io.workerbridge.api.WorkerProvider;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Stores the results that change a cache, and keeps a record that agrees with the journal wherever a kill falls: each
 * change is written just before its result, under that result's sequence.
 */
final class WeightsRecord implements AutoCloseable {
    private static final Log LOG = Log.of(WeightsRecord.class);
    private static final int REMEMBERED_UNSTORED = 1024;

    private final WorkerProvider.Context context;
    private final WeightsFile file;
    private final ScheduledExecutorService thread =
            Executors.newSingleThreadScheduledExecutor(Daemons.named("weights-record"));
    private final AtomicInteger unstoredClears = new AtomicInteger();

    /** Changes of earlier runs whose results were never stored. Their actions will be resent, after their deadlines. */
    private final List<WeightsChange> unstored = new ArrayList<>();

    private long markedSequence = -1;

    WeightsRecord(WorkerProvider.Context context) throws IOException {
        this.context = context;
        file = new WeightsFile(context.stateDirectory().resolve("weights"));
    }

    /** Undoes the changes that have no result in the journal, and gives the weights to restore. */
    @SuppressWarnings("FutureReturnValueIgnored") // The file logs its own failures.
    synchronized Set<WeightsChange.Place> recover(Restore restore) throws IOException {
        long last = context.lastSequence();
        List<WeightsChange> changes = file.changes();
        int stored = (int)
                changes.stream().takeWhile(change -> change.sequence() <= last).count();
        boolean restores = restore == Restore.WEIGHTS;
        if (restores) {
            changes.stream()
                    .filter(change -> change.controllerId() != 0
                            && (change.sequence() > last || change.kind() == WeightsChange.Kind.UNSTORED))
                    .forEach(unstored::add);
            unstored.subList(0, Math.max(0, unstored.size() - REMEMBERED_UNSTORED))
                    .clear();
            reportUndone(changes.subList(stored, changes.size()));
            reportUnrecorded(stored == 0 ? -1 : changes.get(stored - 1).sequence(), last);
        }
        file.truncate(restores ? stored : 0);
        for (WeightsChange change : unstored) {
            if (change.sequence() > last) {
                file.append(change.unstored(last));
            }
        }
        mark();
        thread.scheduleWithFixedDelay(() -> maintain(restores), 1, 1, SECONDS);
        return WeightsChange.replay(file.changes());
    }

    /** Notes that weights have gone with no action of their own. */
    synchronized void forget(WeightsChange.Place place) {
        file.append(
                new WeightsChange(WeightsChange.Kind.EVICT, place.gpuId(), place.modelId(), context.lastSequence()));
    }

    /**
     * Whether an earlier run carried this action out in time, so that its deadline no longer applies. For the I/O
     * thread.
     */
    boolean claimEarlierAttempt(Action action) {
        return unstored.removeIf(change -> change.isOf(action.ref()));
    }

    /**
     * Call before the caches are emptied. Results of loads and evictions then wait until the ClearCache's is stored.
     */
    void beforeClear() {
        unstoredClears.incrementAndGet();
    }

    synchronized void storeClear(Result result) {
        try {
            store(result, WeightsChange.Kind.CLEAR, 0, 0);
        } catch (JournalFullException | OutOfMemoryError retriable) {
            unstoredClears.incrementAndGet();
            throw retriable;
        } finally {
            unstoredClears.decrementAndGet();
            notifyAll();
        }
    }

    /** Stores a LoadWeights result, or its failure if a ClearCache has overtaken it. */
    synchronized void storeLoad(Result result, WeightsChange.Place place, Supplier<@Nullable Result> failureIfCleared) {
        awaitClears();
        Result failure = failureIfCleared.get();
        if (failure != null) {
            context.controller().sendResult(failure);
        } else {
            store(result, WeightsChange.Kind.LOAD, place.gpuId(), place.modelId());
        }
    }

    synchronized void storeEviction(Result result, WeightsChange.Place place) {
        awaitClears();
        store(result, WeightsChange.Kind.EVICT, place.gpuId(), place.modelId());
    }

    @Override
    public void close() throws IOException {
        thread.shutdown();
        try {
            thread.awaitTermination(1, MINUTES);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
        maintain(true);
        file.close();
    }

    /**
     * Waits until each ClearCache has its result. If that result were lost, the resent ClearCache would undo a later
     * load that was reported as done.
     */
    private void awaitClears() {
        try {
            while (unstoredClears.get() > 0) {
                wait();
            }
        } catch (InterruptedException e) {
            throw new JournalFullException("interrupted while a ClearCache waited for room");
        }
    }

    private void store(Result result, WeightsChange.Kind kind, int gpuId, int modelId) {

        ActionRef ref = result.ref();
        context.sendResult(result, new StateChange() {
            @Override
            public void record(long sequence) {
                WeightsChange change =
                        new WeightsChange(kind, gpuId, modelId, sequence, ref.controllerId(), ref.sequence());
                if (file.changes().get(file.changes().size() - 1).isOf(ref)) {
                    file.replaceLast(change);
                } else {
                    file.append(change);
                }
            }

            @Override
            public void retract() {
                file.replaceLast(file.changes().get(file.changes().size() - 1).unstored(context.lastSequence()));
            }
        });
    }

    /** Results that change a cache wait while the file is compacted. */
    private void maintain(boolean syncs) {
        boolean hasNewResults;
        synchronized (this) {
            hasNewResults = syncs && context.lastSequence() != markedSequence;
            if (hasNewResults) {
                mark();
            }
            file.compact();
        }
        if (hasNewResults) {
            file.force();
        }
    }

    /** Bounds how much of the journal the next start has to look through. */
    private void mark() {
        markedSequence = context.lastSequence();
        file.append(new WeightsChange(WeightsChange.Kind.MARK, 0, 0, markedSequence));
    }

    /**
     * A kill leaves at most one change without its result. If there are more, a power cut took stored results.
     */
    private static void reportUndone(List<WeightsChange> undone) {
        long count = undone.stream()
                .filter(change -> change.controllerId() != 0 && change.kind() != WeightsChange.Kind.UNSTORED)
                .count();
        if (count > 0 && undone.size() > 1) {
            LOG.warn(
                    "cannot restore the last {} loads, evictions or clearings of weights: their results are"
                            + " gone, as after a power cut",
                    count);
        }
    }

    /** A power cut can leave the journal ahead of the record, and a result does not say which weights it was for. */
    private void reportUnrecorded(long recorded, long last) {
        if (recorded < 0 && last > 0) {
            LOG.warn("cannot restore any weights: {} has no record of them", context.stateDirectory());
        } else if (recorded >= 0 && recorded < last) {
            long missed = countChangesAfter(recorded);
            if (missed > 0) {
                LOG.warn(
                        "cannot restore the last {} loads, evictions or clearings of weights: their record"
                                + " ends at sequence {}, as after a power cut; the caches are as they were then",
                        missed,
                        recorded);
            }
        }
    }

    private long countChangesAfter(long sequence) {
        Set<Integer> types = Stream.of(ActionType.LOAD_WEIGHTS, ActionType.EVICT_WEIGHTS, ActionType.CLEAR_CACHE)
                .map(type -> FrameType.ERROR_RESULT + FrameType.of(type))
                .collect(Collectors.toSet());
        long count = 0;
        try (JournalReader journal =
                JournalReader.open(context.journalDirectory().orElseThrow())) {
            journal.seek(sequence + 1);
            for (Entry entry = journal.next(damage -> {}); entry != null; entry = journal.next(damage -> {})) {
                count += types.contains(entry.type()) ? 1 : 0;
            }
        }
        return count;
    }
}
