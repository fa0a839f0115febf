package io.workerbridge.tools.tensor;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/**
 * The place of one tensor in an item. One whose size varies is its shape as 64-bit numbers, then its elements, then
 * zeros.
 *
 * @param shape all {@link #VARIES} if its size does
 */
public record Slot(String name, ElementType type, List<Long> shape, int offset, int bytes) {
    public static final long VARIES = -1;

    public boolean varies() {
        return shape.contains(VARIES);
    }

    /** The name, with characters that are unsafe in a file's name replaced. */
    public String fileName() {
        return name.replaceAll("[^\\w.-]|^[.-]|^$", "_");
    }

    /** The most elements that it holds. */
    public int capacity() {
        return (bytes - headBytes()) / type.bytes();
    }

    public boolean takes(Tensor tensor) {
        return varies()
                ? tensor.shape().size() == shape.size() && Tensor.elements(tensor.shape()) <= capacity()
                : tensor.shape().equals(shape);
    }

    /** Puts a tensor that it {@link #takes} into an item of zeros. */
    public void write(Tensor tensor, ByteBuffer item) {
        ByteBuffer place = place(item);
        if (varies()) {
            tensor.shape().forEach(place::putLong);
        }
        place.put(tensor.data().duplicate());
    }

    public Tensor read(ByteBuffer item) throws IOException {
        ByteBuffer place = place(item);
        List<Long> actual =
                varies() ? shape.stream().map(size -> place.getLong()).toList() : shape;
        if (actual.stream().anyMatch(size -> size < 0) || Tensor.elements(actual) > capacity()) {
            throw new IOException("'" + Text.brief(name) + "' is not as the layout says");
        }
        return new Tensor(type, actual, place.slice(headBytes(), (int) Tensor.elements(actual) * type.bytes()));
    }

    private int headBytes() {
        return varies() ? shape.size() * Long.BYTES : 0;
    }

    private ByteBuffer place(ByteBuffer item) {
        return item.slice(offset, bytes).order(LITTLE_ENDIAN);
    }
}
