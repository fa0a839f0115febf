package io.workerbridge.tools.worker.onnx;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.requireNonNull;

import ai.onnxruntime.OnnxJavaType;
import ai.onnxruntime.OnnxMap;
import ai.onnxruntime.OnnxSequence;
import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OnnxValue;
import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import io.workerbridge.tools.tensor.ElementType;
import io.workerbridge.tools.tensor.Tensor;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** An open ONNX session, which takes and gives tensors. */
final class Graph implements AutoCloseable {
    /** ONNX Runtime's Java API can make tensors of no other types. */
    static final Map<ElementType, OnnxJavaType> INPUT_TYPES = Map.of(
            ElementType.BOOL,
            OnnxJavaType.BOOL,
            ElementType.INT8,
            OnnxJavaType.INT8,
            ElementType.INT16,
            OnnxJavaType.INT16,
            ElementType.INT32,
            OnnxJavaType.INT32,
            ElementType.INT64,
            OnnxJavaType.INT64,
            ElementType.UINT8,
            OnnxJavaType.UINT8,
            ElementType.FLOAT16,
            OnnxJavaType.FLOAT16,
            ElementType.BFLOAT16,
            OnnxJavaType.BFLOAT16,
            ElementType.FLOAT32,
            OnnxJavaType.FLOAT,
            ElementType.FLOAT64,
            OnnxJavaType.DOUBLE);

    final List<Port> inputs;
    final List<Port> outputs;

    private final NativeRuntime runtime;
    private final OrtSession session;

    private Graph(NativeRuntime runtime, OrtSession session) throws OrtException {
        this.runtime = runtime;
        this.session = session;
        inputs = session.getInputInfo().values().stream().map(Port::of).toList();
        outputs = session.getOutputInfo().values().stream().map(Port::of).toList();
    }

    /** The file is the model itself, or a copy of it. */
    static Graph open(NativeRuntime runtime, ModelFiles files, Path file) throws ActionFailure {
        OrtSession session = null;
        try {
            session = runtime.open(file);
            Graph graph = new Graph(runtime, session);
            session = null;
            return graph;
        } catch (OrtException e) {
            throw files.refusal(
                    files.isLfsPointer()
                            ? "this is a Git LFS pointer, not the model; run git lfs pull"
                            : "not an ONNX model that can be run: "
                                    + files.withoutPaths(NativeRuntime.explain(e), file));
        } finally {
            CloseHelper.quietClose(session);
        }
    }

    /** Runs the model on one tensor for each input, each in a direct buffer. */
    List<Tensor> run(List<Tensor> given, List<Port> wanted, OrtSession.@Nullable RunOptions options)
            throws OrtException {
        Map<String, OnnxTensor> feed = new HashMap<>();
        try {
            for (int i = 0; i < inputs.size(); i++) {
                Tensor tensor = given.get(i);
                long[] shape =
                        tensor.shape().stream().mapToLong(Long::longValue).toArray();
                feed.put(
                        inputs.get(i).name(),
                        OnnxTensor.createTensor(
                                runtime.environment,
                                tensor.data(),
                                shape,
                                requireNonNull(INPUT_TYPES.get(tensor.type()))));
            }
            try (OrtSession.Result result =
                    session.run(feed, wanted.stream().map(Port::name).collect(Collectors.toSet()), options)) {
                List<Tensor> tensors = new ArrayList<>();
                for (Port port : wanted) {
                    tensors.add(copy(result.get(port.name()).orElseThrow(), requireNonNull(port.type())));
                }
                return tensors;
            }
        } finally {
            CloseHelper.quietCloseAll(feed.values());
        }
    }

    @Override
    public void close() {
        CloseHelper.quietClose(session);
    }

    private static Tensor copy(OnnxValue value, ElementType type) throws OrtException {
        if (value instanceof OnnxTensor tensor) {
            List<Long> shape =
                    LongStream.of(tensor.getInfo().getShape()).boxed().toList();
            return new Tensor(type, shape, shape.contains(0L) ? ByteBuffer.allocate(0) : tensor.getByteBuffer());
        }
        List<? extends OnnxValue> rows = ((OnnxSequence) value).getValue();
        try {
            return scoresByClass(rows);
        } finally {
            CloseHelper.quietCloseAll(rows);
        }
    }

    private static Tensor scoresByClass(List<? extends OnnxValue> rows) throws OrtException {
        List<Object> scores = new ArrayList<>();
        for (OnnxValue row : rows) {
            scores.addAll(new TreeMap<>(((OnnxMap) row).getValue()).values());
        }
        ByteBuffer data = ByteBuffer.allocate(scores.size() * Float.BYTES).order(LITTLE_ENDIAN);
        scores.forEach(score -> data.putFloat((Float) score));
        return new Tensor(
                ElementType.FLOAT32,
                List.of((long) rows.size(), (long) scores.size() / Math.max(1, rows.size())),
                data.flip());
    }
}
