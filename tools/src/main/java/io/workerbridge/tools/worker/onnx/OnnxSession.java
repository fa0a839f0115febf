package io.workerbridge.tools.worker.onnx;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import ai.onnxruntime.NodeInfo;
import ai.onnxruntime.OnnxJavaType;
import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import ai.onnxruntime.TensorInfo;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.InferInput;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.agrona.BufferUtil;
import org.agrona.CloseHelper;

/** An open ONNX model. On the wire an item is its tensors one after another, and here a tensor is all the items'. */
final class OnnxSession implements Engine.Weights {
    /** The bytes of each item of a batch. */
    interface Items {
        ByteBuffer item(int index) throws ActionFailure;
    }

    /** One input or output, and where it lies within an item. */
    private record Tensor(
            String name, OnnxJavaType type, List<Long> itemShape, boolean batched, int offset, int size) {}

    private final OrtEnvironment environment;
    private final OrtSession session;
    private final String name;
    private final List<Tensor> inputs;
    private final List<Tensor> outputs;
    private final boolean runsBatches;

    private OnnxSession(OrtEnvironment environment, OrtSession session, String name)
            throws OrtException, ActionFailure {
        this.environment = environment;
        this.session = session;
        this.name = name;
        inputs = tensors(session.getInputInfo().values(), name);
        outputs = tensors(session.getOutputInfo().values(), name);
        runsBatches = Stream.concat(inputs.stream(), outputs.stream()).allMatch(Tensor::batched);
    }

    static OnnxSession open(OrtEnvironment environment, Path file, String name) throws ActionFailure {
        OrtSession session = null;
        try (OrtSession.SessionOptions options = new OrtSession.SessionOptions()) {
            // Its idle threads would otherwise spin against the I/O thread.
            options.addConfigEntry("session.intra_op.allow_spinning", "0");
            session = environment.createSession(file.toString(), options);
            OnnxSession opened = new OnnxSession(environment, session, name);
            session = null;
            return opened;
        } catch (OrtException e) {
            throw ActionFailure.badModel(
                    name, "not an ONNX model that can be run: " + explain(e).replace(file.toString(), name));
        } finally {
            CloseHelper.quietClose(session);
        }
    }

    /** ONNX Runtime's message, without the places in its own source. */
    static String explain(OrtException e) {
        return Text.reason(e).replaceAll("\\S+\\.(cc|h):\\d+ ([^(]*\\(.*?\\)( const)? (?=[A-Z]))?", "");
    }

    int inputSize() {
        return sizeOf(inputs);
    }

    int outputSize() {
        return sizeOf(outputs);
    }

    @Override
    public Payload run(InferInput input) throws ActionFailure {
        try {
            byte[] output = run(input.batchSize(), input::item);
            return input.isEmpty() ? Payload.EMPTY : Payload.wrap(output);
        } catch (OrtException e) {
            throw new ActionFailure(Status.RUNTIME_ERROR, "ONNX Runtime failed: " + explain(e));
        }
    }

    byte[] run(int batchSize, Items items) throws OrtException, ActionFailure {
        byte[] output = new byte[batchSize * outputSize()];
        int step = runsBatches ? batchSize : 1;
        List<ByteBuffer> buffers = new ArrayList<>();
        try {
            for (Tensor input : inputs) {
                buffers.add(ByteBuffer.allocateDirect(step * input.size()).order(LITTLE_ENDIAN));
            }
            for (int first = 0; first < batchSize; first += step) {
                gather(items, first, step, buffers);
                call(buffers, first, step, output);
            }
            return output;
        } finally {
            buffers.forEach(BufferUtil::free);
        }
    }

    @Override
    public void close() {
        CloseHelper.quietClose(session);
    }

    private void gather(Items items, int first, int count, List<ByteBuffer> buffers) throws ActionFailure {
        for (int i = 0; i < count; i++) {
            ByteBuffer item = items.item(first + i);
            for (int t = 0; t < inputs.size(); t++) {
                Tensor input = inputs.get(t);
                buffers.get(t).clear().put(i * input.size(), item, input.offset(), input.size());
            }
        }
    }

    private void call(List<ByteBuffer> buffers, int first, int count, byte[] output)
            throws OrtException, ActionFailure {
        Map<String, OnnxTensor> feed = new HashMap<>();
        try {
            for (int t = 0; t < inputs.size(); t++) {
                Tensor input = inputs.get(t);
                long[] shape =
                        input.itemShape().stream().mapToLong(Long::longValue).toArray();
                if (input.batched()) {
                    shape[0] = count;
                }
                feed.put(input.name(), OnnxTensor.createTensor(environment, buffers.get(t), shape, input.type()));
            }
            try (OrtSession.Result result = session.run(feed)) {
                for (Tensor tensor : outputs) {
                    scatter(
                            tensor,
                            ((OnnxTensor) result.get(tensor.name()).orElseThrow()).getByteBuffer(),
                            first,
                            count,
                            output);
                }
            }
        } finally {
            CloseHelper.quietCloseAll(feed.values());
        }
    }

    private void scatter(Tensor tensor, ByteBuffer bytes, int first, int count, byte[] output) throws ActionFailure {
        if (bytes.remaining() != count * tensor.size()) {
            throw ActionFailure.badModel(
                    name,
                    "output '" + Text.brief(tensor.name()) + "' has " + bytes.remaining() + " bytes for a batch of "
                            + count + ", where its shape says " + count * tensor.size());
        }
        for (int i = 0; i < count; i++) {
            bytes.get(output, (first + i) * outputSize() + tensor.offset(), tensor.size());
        }
    }

    private static int sizeOf(List<Tensor> tensors) {
        return tensors.stream().mapToInt(Tensor::size).sum();
    }

    private static List<Tensor> tensors(Collection<NodeInfo> nodes, String model) throws ActionFailure {
        List<Tensor> tensors = new ArrayList<>();
        for (NodeInfo node : nodes) {
            tensors.add(tensor(node, sizeOf(tensors), model));
        }
        return tensors;
    }

    private static Tensor tensor(NodeInfo node, int offset, String model) throws ActionFailure {
        String label = "'" + Text.brief(node.getName()) + "'";
        if (!(node.getInfo() instanceof TensorInfo info)
                || info.type == OnnxJavaType.STRING
                || info.type == OnnxJavaType.UNKNOWN) {
            throw ActionFailure.badModel(model, label + " is not a tensor of numbers");
        }
        long[] shape = info.getShape();
        boolean batched = shape.length > 0 && shape[0] < 0;
        if (batched) {
            shape[0] = 1;
        }
        double size = info.type.size;
        for (int i = 0; i < shape.length; i++) {
            if (shape[i] < 0) {
                throw ActionFailure.badModel(
                        model,
                        "dimension " + i + " of " + label + ", named '" + Text.brief(info.getDimensionNames()[i])
                                + "', is free; only the first may be");
            }
            size *= (double) shape[i];
        }
        if (offset + size > Prefix.MAX_BODY_BYTES) {
            throw ActionFailure.badModel(model, label + " takes an item past 512MiB");
        }
        return new Tensor(
                node.getName(), info.type, LongStream.of(shape).boxed().toList(), batched, offset, (int) size);
    }
}
