package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.Status;
import io.workerbridge.tools.worker.Cancellations;
import java.nio.ByteBuffer;
import java.util.List;
import net.jpountz.lz4.LZ4Exception;
import net.jpountz.lz4.LZ4Factory;
import net.jpountz.lz4.LZ4SafeDecompressor;
import org.jspecify.annotations.Nullable;

/** The items of an Infer's batch, whether they came raw, compressed or not at all. */
public final class InferInput {
    /** The plain Java one: it checks every bound, and needs no native library. */
    private static final LZ4SafeDecompressor LZ4 = LZ4Factory.safeInstance().safeDecompressor();

    private final Action.Infer action;
    private final Cancellations cancellations;
    private final int itemSize;
    private final int[] blockStarts;
    private byte @Nullable [] blocks;
    private byte @Nullable [] item;
    private long decompressingNs;

    InferInput(Action.Infer action, Model model, boolean allowsEmpty, Cancellations cancellations)
            throws ActionFailure {
        this.cancellations = cancellations;
        this.action = action;
        itemSize = (int) model.inputSize();
        blockStarts = isEmpty() || action.inputSizes().isEmpty() ? new int[0] : locateBlocks(action);
        long expected = action.batchSize() * model.inputSize();
        if (isEmpty() ? !allowsEmpty : !isCompressed() && action.input().length() != expected) {
            throw new ActionFailure(
                    Status.INFER_WRONG_INPUT_SIZE,
                    "the input has " + action.input().length() + " bytes, and a batch of " + action.batchSize()
                            + " needs " + expected);
        }
    }

    /** Loads LZ4 now, which would otherwise add milliseconds to the first batch's time. */
    static void warmUp() {
        requireNonNull(LZ4);
    }

    /** For an engine that can stop a run, which {@code stop} does if the action is cancelled before this is closed. */
    public Cancellations.Run stoppableBy(Runnable stop) {
        return cancellations.begin(List.of(action), stop);
    }

    public int batchSize() {
        return action.batchSize();
    }

    public boolean isEmpty() {
        return action.input().isEmpty();
    }

    /** One item's bytes, which are zeros if there was no input. They are valid until the next is asked for. */
    public ByteBuffer item(int index) throws ActionFailure {
        if (!isEmpty() && !isCompressed()) {
            return action.input().asByteBuffer().slice(index * itemSize, itemSize);
        }
        item = item != null ? item : new byte[itemSize];
        if (isCompressed()) {
            long beginNs = System.nanoTime();
            decompress(index, item);
            decompressingNs += System.nanoTime() - beginNs;
        }
        return ByteBuffer.wrap(item);
    }

    /** The time that has gone into decompressing so far. */
    long decompressingNs() {
        return decompressingNs;
    }

    /** Fails as a real run would if a block is bad. */
    public void checkBlocks() throws ActionFailure {
        for (int index = 0; isCompressed() && index < batchSize(); index++) {
            item(index);
        }
    }

    private boolean isCompressed() {
        return blockStarts.length > 0;
    }

    private void decompress(int index, byte[] target) throws ActionFailure {
        blocks = blocks != null ? blocks : action.input().toByteArray();
        int length;
        try {
            length = LZ4.decompress(
                    blocks, blockStarts[index], action.inputSizes().get(index), target, 0, itemSize);
        } catch (LZ4Exception | IndexOutOfBoundsException e) {
            length = -1;
        }
        if (length != itemSize) {
            throw new ActionFailure(
                    Status.INFER_INVALID_COMPRESSION,
                    "block " + index + " is not LZ4 for one input of " + itemSize + " bytes");
        }
    }

    private static int[] locateBlocks(Action.Infer action) throws ActionFailure {
        List<Integer> sizes = action.inputSizes();
        int[] starts = new int[sizes.size()];
        long total = 0;
        for (int i = 0; i < starts.length; i++) {
            starts[i] = (int) total;
            total += sizes.get(i);
        }
        if (sizes.size() != action.batchSize() || total != action.input().length()) {
            throw new ActionFailure(
                    Status.INFER_INVALID_INPUT_SIZES,
                    "input_sizes has " + sizes.size() + " item(s) that add up to " + total + ", for a batch of "
                            + action.batchSize() + " in " + action.input().length() + " bytes");
        }
        return starts;
    }
}
