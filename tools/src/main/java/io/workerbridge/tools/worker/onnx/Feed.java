package io.workerbridge.tools.worker.onnx;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.workerbridge.tools.tensor.Slot;
import io.workerbridge.tools.tensor.Tensor;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.agrona.BufferUtil;

/** The input tensors of one call. On the wire each item holds all its tensors; here each tensor holds all the items. */
final class Feed implements AutoCloseable {
    final List<Tensor> tensors = new ArrayList<>();

    private final List<Slot> slots;
    private final List<Integer> axes;
    private final int count;

    /** Makes room for items, which are joined along one axis of each tensor. A lone item needs no axes. */
    Feed(List<Slot> slots, List<Integer> axes, int count) {
        this.slots = slots;
        this.axes = axes;
        this.count = count;
        for (int i = 0; i < slots.size(); i++) {
            Slot slot = slots.get(i);
            tensors.add(new Tensor(
                    slot.type(),
                    count == 1 ? slot.shape() : Tensor.with(slot.shape(), axes.get(i), count),
                    ByteBuffer.allocateDirect(Math.multiplyExact(count, slot.bytes()))
                            .order(LITTLE_ENDIAN)));
        }
    }

    /** Copies one item's part of a tensor that has a batch along an axis. */
    static void take(Tensor all, int axis, int index, ByteBuffer part) {
        int count = all.shape().get(axis).intValue();
        int pieces = (int) Tensor.elements(all.shape().subList(0, axis));
        for (int piece = 0; piece < pieces; piece++) {
            int bytes = part.limit() / pieces;
            part.put(piece * bytes, all.data(), (piece * count + index) * bytes, bytes);
        }
    }

    void put(int index, ByteBuffer item) {
        for (int i = 0; i < slots.size(); i++) {
            Slot slot = slots.get(i);
            int pieces = count == 1 ? 1 : (int) Tensor.elements(slot.shape().subList(0, axes.get(i)));
            for (int piece = 0; piece < pieces; piece++) {
                int bytes = slot.bytes() / pieces;
                tensors.get(i)
                        .data()
                        .clear()
                        .put((piece * count + index) * bytes, item, slot.offset() + piece * bytes, bytes);
            }
        }
    }

    @Override
    public void close() {
        tensors.forEach(tensor -> BufferUtil.free(tensor.data()));
    }
}
