package io.workerbridge.tools.send;

import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.WorkerState;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.tensor.Layout;
import java.util.ArrayList;
import java.util.List;

/** Splits the items of an Infer into batches that the worker's model takes. */
final class Batches {
    /** Items of one size, one after another. */
    record Batch(int size, Payload input) {}

    private Batches() {}

    /** A worker that does not list the model gets one batch, and can say for itself what is wrong. */
    static List<Batch> of(Batch whole, Layout layout, int modelId, Result state) {
        List<WorkerState.Model> models =
                state instanceof Result.GetWorkerState known ? known.state().models() : List.of();
        WorkerState.Model model =
                models.stream().filter(each -> each.id() == modelId).findFirst().orElse(null);
        if (model == null) {
            return List.of(whole);
        }
        String theirs = layoutOf(model, models);
        if (!theirs.isEmpty() && !theirs.equals(layout.summary())) {
            throw new Failure("model " + modelId + " is laid out as " + Text.printable(theirs) + ", and --layout has "
                    + layout.summary() + "; no infer was sent");
        }
        int largest = model.batchSizes().stream().reduce(1, Math::max);
        List<Batch> batches = new ArrayList<>();
        for (int first = 0; first < whole.size(); first += largest) {
            int size = Math.min(largest, whole.size() - first);
            batches.add(new Batch(
                    size,
                    Payload.wrap(whole.input()
                            .asByteBuffer()
                            .slice(first * layout.inputBytes(), size * layout.inputBytes()))));
        }
        return batches;
    }

    /** Only the first of a model's copies carries the layout, so this looks back to it. */
    private static String layoutOf(WorkerState.Model model, List<WorkerState.Model> models) {
        for (int at = models.indexOf(model); at >= 0 && isCopy(models.get(at), model); at--) {
            if (!models.get(at).layout().isEmpty()) {
                return models.get(at).layout();
            }
        }
        return "";
    }

    private static boolean isCopy(WorkerState.Model one, WorkerState.Model other) {
        return one.source().equals(other.source()) && one.weightsLoadTimeNs() == other.weightsLoadTimeNs();
    }
}
