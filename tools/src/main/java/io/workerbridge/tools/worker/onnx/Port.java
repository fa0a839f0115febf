package io.workerbridge.tools.worker.onnx;

import ai.onnxruntime.NodeInfo;
import ai.onnxruntime.OnnxJavaType;
import ai.onnxruntime.SequenceInfo;
import ai.onnxruntime.TensorInfo;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.tensor.ElementType;
import java.util.List;
import java.util.Locale;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * An input or an output, as the model declares it.
 *
 * @param type null if an item cannot carry it
 * @param kind the type in words
 * @param shape with a negative size for each free dimension, and empty for a scalar or if the model does not say
 * @param dimensionNames empty for a dimension that has no name
 */
public record Port(
        String name, @Nullable ElementType type, String kind, List<Long> shape, List<String> dimensionNames) {
    static Port of(NodeInfo node) {
        if (node.getInfo() instanceof TensorInfo info) {
            String kind = kindOf(info);
            return new Port(
                    node.getName(),
                    ElementType.named(kind).orElse(null),
                    kind,
                    LongStream.of(info.getShape()).boxed().toList(),
                    List.of(info.getDimensionNames()));
        }
        // A classifier's scores by class, which are delivered as a tensor.
        if (node.getInfo() instanceof SequenceInfo info
                && info.isSequenceOfMaps()
                && info.mapInfo.valueType == OnnxJavaType.FLOAT) {
            return new Port(
                    node.getName(), ElementType.FLOAT32, "map of scores", List.of(-1L, -1L), List.of("", "classes"));
        }
        return new Port(
                node.getName(),
                null,
                node.getInfo() instanceof SequenceInfo ? "sequence" : "map",
                List.of(),
                List.of());
    }

    /** The shape, with names or question marks for free dimensions. */
    public List<Object> declaredShape() {
        return IntStream.range(0, shape.size())
                .<Object>mapToObj(axis -> !isFree(axis)
                        ? shape.get(axis)
                        : dimensionNames.get(axis).isEmpty() ? "?" : dimensionNames.get(axis))
                .toList();
    }

    boolean isFree(int axis) {
        return shape.get(axis) < 0;
    }

    /** How the settings name a dimension by its position. */
    String positionKey(int axis) {
        return name + "[" + axis + "]";
    }

    /** How the settings name a dimension most simply. Some exporters call every free one "?". */
    String key(int axis) {
        return dimensionNames.get(axis).matches("\\??") ? positionKey(axis) : dimensionNames.get(axis);
    }

    String label() {
        return "'" + Text.brief(name) + "'";
    }

    private static String kindOf(TensorInfo info) {
        String kind = info.onnxType
                .name()
                .replace("ONNX_TENSOR_ELEMENT_DATA_TYPE_", "")
                .toLowerCase(Locale.ROOT);
        return switch (kind) {
            case "float" -> "float32";
            case "double" -> "float64";
            default -> kind;
        };
    }
}
