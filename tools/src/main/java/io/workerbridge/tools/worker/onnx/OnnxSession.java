package io.workerbridge.tools.worker.onnx;

import static java.util.Objects.requireNonNullElseGet;

import ai.onnxruntime.OrtException;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.tensor.Slot;
import io.workerbridge.tools.tensor.Tensor;
import io.workerbridge.tools.worker.Cancellations;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.InferInput;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A model that is ready to run batches of items. */
record OnnxSession(
        Graph graph,
        Plan plan,
        ModelSettings settings,
        @Nullable Duration runLimit) implements Engine.Weights {
    /** The bytes of each item of a batch. */
    interface Source {
        ByteBuffer item(int index) throws ActionFailure;
    }

    @Override
    @SuppressWarnings("try") // The run only has to be closed.
    public Payload run(InferInput input) throws ActionFailure {
        try (Termination termination = new Termination(runLimit);
                Cancellations.Run ignored = input.stoppableBy(termination::cancel)) {
            byte[] output = run(input.batchSize(), input.isEmpty() ? index -> plan.probe() : input::item, termination);
            return input.isEmpty() ? Payload.EMPTY : Payload.wrap(output);
        } catch (OrtException e) {
            throw failure(e);
        }
    }

    byte[] run(int batchSize, Source source) throws ActionFailure {
        try (Termination termination = new Termination(runLimit)) {
            return run(batchSize, source, termination);
        } catch (OrtException e) {
            throw failure(e);
        }
    }

    private byte[] run(int batchSize, Source source, Termination termination) throws ActionFailure {
        int itemBytes = plan.layout().outputBytes();
        byte[] bytes = new byte[batchSize * itemBytes];
        ByteBuffer output = ByteBuffer.wrap(bytes);
        Plan.Batching batching = batchSize == 1 ? null : plan.batching();
        int step = batching == null ? 1 : batchSize;
        try (Feed feed = new Feed(plan.layout().inputs(), batching == null ? List.of() : batching.inputAxes(), step)) {
            for (int first = 0; first < batchSize; first += step) {
                for (int i = 0; i < step; i++) {
                    feed.put(i, source.item(first + i));
                }
                List<Tensor> tensors = graph.run(feed.tensors, plan.outputs(), termination.options);
                if (batching == null) {
                    deliver(tensors, output.slice(first * itemBytes, itemBytes));
                } else {
                    deliver(tensors, batching.outputAxes(), batchSize, output);
                }
            }
            return bytes;
        } catch (OrtException e) {
            throw requireNonNullElseGet(termination.cause(), () -> failure(e));
        }
    }

    @Override
    public void close() {
        graph.close();
    }

    private void deliver(List<Tensor> tensors, ByteBuffer item) throws ActionFailure {
        for (int i = 0; i < tensors.size(); i++) {
            Slot slot = plan.layout().outputs().get(i);
            if (!slot.takes(tensors.get(i))) {
                throw outputMismatch(slot, tensors.get(i));
            }
            slot.write(tensors.get(i), item);
        }
    }

    private void deliver(List<Tensor> tensors, List<Integer> axes, int batchSize, ByteBuffer output)
            throws ActionFailure {
        for (int i = 0; i < tensors.size(); i++) {
            Slot slot = plan.layout().outputs().get(i);
            Tensor all = tensors.get(i);
            if (!all.shape().equals(Tensor.with(slot.shape(), axes.get(i), batchSize))) {
                throw outputMismatch(slot, all);
            }
            for (int item = 0; item < batchSize; item++) {
                Feed.take(
                        all,
                        axes.get(i),
                        item,
                        output.slice(item * plan.layout().outputBytes() + slot.offset(), slot.bytes()));
            }
        }
    }

    private static ActionFailure failure(OrtException e) {
        return new ActionFailure(Status.RUNTIME_ERROR, "ONNX Runtime failed: " + NativeRuntime.explain(e));
    }

    private ActionFailure outputMismatch(Slot slot, Tensor tensor) {
        long suggested = 2 * Math.max(slot.capacity(), Tensor.elements(tensor.shape()));
        return new ActionFailure(
                Status.RUNTIME_ERROR,
                "output '" + Text.brief(slot.name()) + "' is " + tensor.shape() + " for this input, and an item holds "
                        + (slot.varies() ? slot.capacity() + " elements" : slot.shape())
                        + "; to deliver it, register the model under a new id after you "
                        + settings.suggestion(Map.of(ModelSettings.AT_MOST, Map.of(slot.name(), suggested))));
    }
}
