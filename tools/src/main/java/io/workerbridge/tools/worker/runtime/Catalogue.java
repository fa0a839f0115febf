package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.tools.text.TextFile;
import io.workerbridge.tools.worker.runtime.CatalogueFile.Registration;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Collections;
import java.util.HashSet;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Set;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;

/** The registered models, which survive restarts. One lane registers, and any thread may look. */
final class Catalogue implements AutoCloseable {
    private static final Log LOG = Log.of(Catalogue.class);

    /** Few enough that GetWorkerState still fits in one result. */
    private static final int MAX_MODELS = 50_000;

    private final NavigableMap<Integer, Model> models = new ConcurrentSkipListMap<>();

    /** By first id. */
    private final NavigableMap<Integer, Registration> registrations = new ConcurrentSkipListMap<>();

    /** The first ids of earlier runs' registrations, whose results may have died with the worker. */
    private final Set<Integer> registeredByEarlierRuns = new HashSet<>();

    private final Engine engine;
    private final CatalogueFile file;

    Catalogue(Path directory, Restore restore, Engine engine) throws IOException {
        this.engine = engine;
        file = new CatalogueFile(directory, restore != Restore.NOTHING);
        file.restored().forEach(this::add);
        registeredByEarlierRuns.addAll(registrations.keySet());
    }

    Map<Integer, Model> models() {
        return Collections.unmodifiableMap(models);
    }

    boolean isFirstCopy(int id) {
        return registrations.containsKey(id);
    }

    Model find(int id, int statusIfUnknown) throws ActionFailure {
        Model model = models.get(id);
        if (model == null) {
            throw new ActionFailure(statusIfUnknown, "no model has id " + id);
        }
        return model;
    }

    /** Loads a registered model. One from a release before 1.2 has no fingerprint until it has first loaded. */
    Engine.Weights load(int id) throws ActionFailure {
        Registration registration = requireNonNull(registrations.floorEntry(id)).getValue();
        Model model = registration.model();
        long fingerprint =
                model.fingerprint() == Model.NO_FINGERPRINT ? engine.fingerprint(model.source()) : model.fingerprint();
        if (fingerprint == model.fingerprint()) {
            return engine.load(model);
        }
        Model identified = model.withContents(fingerprint, "");
        engine.load(identified).close();
        synchronized (this) {
            if (model.equals(models.get(id))) {
                store(new Registration(registration.firstId(), registration.copies(), identified));
            }
        }
        return engine.load(requireNonNull(models.get(id)));
    }

    /**
     * Registers an action's models. The first repeat of an earlier run's action succeeds as the original did, and if
     * the files have changed, it gives those ids the new model.
     *
     * @param unload is given each id whose model is about to be replaced
     */
    Model register(Action.LoadModelFromDisk load, IntConsumer unload) throws ActionFailure {
        Registration earlier =
                registeredByEarlierRuns.contains(load.modelId()) ? registrations.get(load.modelId()) : null;
        if (earlier == null
                || earlier.copies() != load.copies()
                || !earlier.model().source().equals(load.modelPath())) {
            checkIds(load.modelId(), load.copies());
            return store(describe(load));
        }
        Model model = earlier.model();
        if (engine.fingerprint(model.source()) != model.fingerprint()) {
            Registration replacement = describe(load);
            IntStream.range(0, load.copies()).forEach(copy -> unload.accept(load.modelId() + copy));
            model = store(replacement);
            if (earlier.model().fingerprint() != Model.NO_FINGERPRINT) {
                LOG.warn(
                        "{} has changed since an earlier run registered it; as asked, id {} now names the new model",
                        Text.brief(load.modelPath()),
                        load.modelId());
            }
        }
        registeredByEarlierRuns.remove(load.modelId());
        return model.limitedTo(load.maxBatchSize(), load.maxExecDurationNs());
    }

    @Override
    public void close() throws IOException {
        file.close();
    }

    private Registration describe(Action.LoadModelFromDisk load) throws ActionFailure {
        Model model = engine.describe(load.modelPath(), load.maxBatchSize(), load.maxExecDurationNs());
        return new Registration(
                load.modelId(), load.copies(), model.limitedTo(load.maxBatchSize(), load.maxExecDurationNs()));
    }

    private synchronized Model store(Registration registration) throws ActionFailure {
        try {
            file.append(registration);
        } catch (IOException e) {
            throw new ActionFailure(Status.RUNTIME_ERROR, "cannot store the model catalogue: " + TextFile.problem(e));
        }
        add(registration);
        return registration.model();
    }

    private void checkIds(int firstId, int copies) throws ActionFailure {
        int size = models.size();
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
        registrations.put(registration.firstId(), registration);
        for (int i = 0; i < registration.copies(); i++) {
            models.put(registration.firstId() + i, registration.model());
        }
    }
}
