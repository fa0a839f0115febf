package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Status;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** One device's pages and the weights in them. Any thread may call it, and no method waits for an engine. */
final class WeightsCache {
    /** A model's place in the cache. Its weights are closed once it has left and the last run on them has ended. */
    static final class Slot {
        private final int pages;
        private final AtomicInteger holders = new AtomicInteger(1);
        private volatile Engine.@Nullable Weights weights;

        private Slot(int pages) {
            this.pages = pages;
        }

        Engine.Weights weights() {
            return requireNonNull(weights);
        }

        void release() {
            if (holders.decrementAndGet() == 0) {
                CloseHelper.close(weights);
            }
        }
    }

    private final Map<Integer, Slot> slots = new TreeMap<>();
    private int freePages;

    WeightsCache(int pages) {
        freePages = pages;
    }

    /** Takes pages for weights that are about to load, or returns null if they are here already. */
    synchronized @Nullable Slot reserve(int modelId, int pages) throws ActionFailure {
        if (slots.containsKey(modelId)) {
            return null;
        }
        if (pages > freePages) {
            throw new ActionFailure(
                    Status.LOAD_WEIGHTS_CACHE_FULL,
                    "model " + modelId + " needs " + pages + " pages, and " + freePages + " are free");
        }
        Slot slot = new Slot(pages);
        freePages -= pages;
        slots.put(modelId, slot);
        return slot;
    }

    /** Makes loaded weights usable, unless their pages were taken away meanwhile. */
    synchronized boolean fill(int modelId, Slot slot, Engine.Weights weights) {
        if (!holds(modelId, slot)) {
            return false;
        }
        slot.weights = weights;
        return true;
    }

    /** The loaded weights of a model, for the caller to release, or null. */
    synchronized @Nullable Slot acquire(int modelId) {
        Slot slot = slots.get(modelId);
        if (slot == null || slot.weights == null) {
            return null;
        }
        slot.holders.incrementAndGet();
        return slot;
    }

    synchronized boolean contains(int modelId) {
        return slots.containsKey(modelId);
    }

    synchronized boolean holds(int modelId, Slot slot) {
        return slot.equals(slots.get(modelId));
    }

    /** Frees a model's pages, and gives its slot for the caller to release, or null. */
    synchronized @Nullable Slot remove(int modelId) {
        Slot slot = slots.remove(modelId);
        freePages += slot == null ? 0 : slot.pages;
        return slot;
    }

    /** Frees every page, and gives the slots for the caller to release. */
    synchronized List<Slot> clear() {
        List<Slot> removed = List.copyOf(slots.values());
        slots.clear();
        removed.forEach(slot -> freePages += slot.pages);
        return removed;
    }

    synchronized List<Integer> loadedModelIds() {
        return slots.entrySet().stream()
                .filter(slot -> slot.getValue().weights != null)
                .map(Map.Entry::getKey)
                .toList();
    }
}
