package io.workerbridge.tools.worker.onnx;

import io.workerbridge.tools.tensor.Layout;
import java.nio.ByteBuffer;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * How a model's items are laid out and run.
 *
 * @param outputs the ports that are delivered
 * @param batching null if a batch runs item by item
 * @param probe an item that is known to run
 */
record Plan(Layout layout, List<Port> outputs, @Nullable Batching batching, ByteBuffer probe) {
    /** Where each input and each output has the batch. */
    record Batching(List<Integer> inputAxes, List<Integer> outputAxes) {}

    Plan batchedBy(Batching axes) {
        return new Plan(layout, outputs, axes, probe);
    }
}
