package io.workerbridge.tools.worker.runtime;

import io.workerbridge.api.Action;
import io.workerbridge.api.Status;
import io.workerbridge.tools.text.TextFile;
import io.workerbridge.tools.worker.runtime.CatalogueFile.Registration;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.NavigableMap;
import java.util.concurrent.ConcurrentSkipListMap;

/** The registered models, which survive restarts. One lane registers, and any thread may look. */
final class Catalogue implements AutoCloseable {
    /** So many that the worker's state still fits in one result. */
    private static final int MAX_MODELS = 50_000;

    private final NavigableMap<Integer, Model> models = new ConcurrentSkipListMap<>();

    /** Registrations of earlier runs, by first id. Their results may have died with the worker. */
    private final Map<Integer, Registration> unclaimed = new HashMap<>();

    private final CatalogueFile file;
    private int size;

    Catalogue(Path directory, Restore restore) throws IOException {
        file = new CatalogueFile(directory, restore != Restore.NOTHING);
        for (Registration registration : file.restored()) {
            add(registration);
            unclaimed.put(registration.firstId(), registration);
        }
    }

    Map<Integer, Model> models() {
        return Collections.unmodifiableMap(models);
    }

    Model find(int id, int statusIfUnknown) throws ActionFailure {
        Model model = models.get(id);
        if (model == null) {
            throw new ActionFailure(statusIfUnknown, "no model has id " + id);
        }
        return model;
    }

    /** Registers an action's models. The first repeat of an earlier run's action succeeds as the original did. */
    Model register(Action.LoadModelFromDisk load, Engine engine) throws ActionFailure {
        Registration earlier = unclaimed.get(load.modelId());
        if (earlier != null
                && earlier.copies() == load.copies()
                && earlier.model().source().equals(load.modelPath())) {
            unclaimed.remove(load.modelId());
            return earlier.model().limitedTo(load.maxBatchSize(), load.maxExecDurationNs());
        }
        checkIds(load.modelId(), load.copies());
        Model model = engine.describe(load.modelPath(), load.maxBatchSize(), load.maxExecDurationNs())
                .limitedTo(load.maxBatchSize(), load.maxExecDurationNs());
        Registration registration = new Registration(load.modelId(), load.copies(), model);
        try {
            file.append(registration);
        } catch (IOException e) {
            throw new ActionFailure(Status.RUNTIME_ERROR, "cannot store the model catalogue: " + TextFile.problem(e));
        }
        add(registration);
        return model;
    }

    @Override
    public void close() throws IOException {
        file.close();
    }

    private void checkIds(int firstId, int copies) throws ActionFailure {
        if (copies < 1 || copies > MAX_MODELS - size) {
            throw new ActionFailure(
                    Status.INVALID_ACTION,
                    "cannot make " + copies + " copies; there is room for 1 to " + (MAX_MODELS - size));
        }
        if (firstId < 0 || firstId > Integer.MAX_VALUE - (copies - 1)) {
            throw new ActionFailure(
                    Status.INVALID_MODEL_ID, copies + " model ids from " + firstId + " are out of range");
        }
        Integer taken = models.ceilingKey(firstId);
        if (taken != null && taken - firstId < copies) {
            throw new ActionFailure(Status.INVALID_MODEL_ID, "model id " + taken + " is taken");
        }
    }

    private void add(Registration registration) {
        for (int i = 0; i < registration.copies(); i++) {
            models.put(registration.firstId() + i, registration.model());
        }
        size += registration.copies();
    }
}
