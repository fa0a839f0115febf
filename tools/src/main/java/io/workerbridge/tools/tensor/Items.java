package io.workerbridge.tools.tensor;

import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Turns a numpy user's arrays, each of which has all the items of one tensor, into items and back. */
public final class Items {
    private Items() {}

    /**
     * The items in an array. It may have the slot's shape, that shape with a count before it, or, if the slot's begins
     * with 1, that shape with a count or nothing in place of the 1.
     */
    public static List<Tensor> split(Tensor array, Slot slot) throws IOException {
        List<Long> shape = array.shape();
        boolean isOne = shape.equals(slot.shape()) || shape.equals(bare(slot));
        boolean isMany = !shape.isEmpty()
                && shape.get(0) > 0
                && slot.bytes() > 0
                && List.of(slot.shape(), bare(slot)).contains(shape.subList(1, shape.size()));
        if (array.type() != slot.type() || !(isOne || isMany)) {
            throw new IOException("it is " + array.type().label() + " " + shape + ", and input '"
                    + Text.brief(slot.name()) + "' takes " + slot.type().label() + " " + slot.shape() + " for each item"
                    + (array.type() == slot.type()
                            ? ""
                            : "; convert it with .astype('" + slot.type().label() + "')"));
        }
        return IntStream.range(0, isOne ? 1 : shape.get(0).intValue())
                .mapToObj(index ->
                        new Tensor(slot.type(), slot.shape(), array.data().slice(index * slot.bytes(), slot.bytes())))
                .toList();
    }

    /** One array of the items of a slot whose size does not vary. */
    public static Tensor join(List<Tensor> items, Slot slot) {
        if (items.size() == 1) {
            return items.get(0);
        }
        ByteBuffer data = ByteBuffer.allocate(items.size() * slot.bytes());
        items.forEach(item -> data.put(item.data().duplicate()));
        return new Tensor(
                slot.type(),
                Stream.concat(Stream.of((long) items.size()), bare(slot).stream())
                        .toList(),
                data.flip());
    }

    private static List<Long> bare(Slot slot) {
        List<Long> shape = slot.shape();
        return !shape.isEmpty() && shape.get(0) == 1 ? shape.subList(1, shape.size()) : shape;
    }
}
