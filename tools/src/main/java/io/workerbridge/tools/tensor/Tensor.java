package io.workerbridge.tools.tensor;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/**
 * An array of numbers.
 *
 * @param data little-endian, with the last dimension running fastest, from index 0 to the limit
 */
public record Tensor(ElementType type, List<Long> shape, ByteBuffer data) {
    /** The count of elements in a shape, or {@link Long#MAX_VALUE} if there are more. */
    public static long elements(List<Long> shape) {
        return (long) shape.stream().mapToDouble(Long::doubleValue).reduce(1, (a, b) -> a * b);
    }

    /** A shape with another size at one position. */
    public static List<Long> with(List<Long> shape, int axis, long size) {
        List<Long> changed = new ArrayList<>(shape);
        changed.set(axis, size);
        return changed;
    }
}
