package io.workerbridge.tools.worker.runtime;

import io.workerbridge.api.ActionRef;
import java.nio.ByteBuffer;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.zip.CRC32C;
import org.jspecify.annotations.Nullable;

/**
 * One record of the {@link WeightsFile}.
 *
 * @param sequence the sequence of the result that reported it
 * @param controllerId with {@code actionSequence}, the action that asked for it, or 0
 */
record WeightsChange(Kind kind, int gpuId, int modelId, long sequence, long controllerId, long actionSequence) {
    static final int BYTES = 40;

    /** The order is the file's format. */
    enum Kind {
        LOAD,
        EVICT,
        CLEAR,
        /** Nothing else had changed by this sequence. */
        MARK,
        /** A change was made, but its result was not stored. */
        UNSTORED
    }

    /** A model's weights on a device. */
    record Place(int gpuId, int modelId) {}

    /** One that no action asked for. */
    WeightsChange(Kind kind, int gpuId, int modelId, long sequence) {
        this(kind, gpuId, modelId, sequence, 0, 0);
    }

    /** What is loaded after these changes, oldest first. */
    static Set<Place> replay(List<WeightsChange> changes) {
        Set<Place> loaded = new LinkedHashSet<>();
        for (WeightsChange change : changes) {
            switch (change.kind) {
                case LOAD -> loaded.add(new Place(change.gpuId, change.modelId));
                case EVICT -> loaded.remove(new Place(change.gpuId, change.modelId));
                case CLEAR -> loaded.clear();
                case MARK, UNSTORED -> {}
            }
        }
        return loaded;
    }

    /** The next record, or null if it is not whole. */
    static @Nullable WeightsChange decode(ByteBuffer bytes) {
        if (bytes.remaining() < BYTES || checksum(bytes.slice(bytes.position(), BYTES)) != bytes.getInt()) {
            return null;
        }
        int kind = bytes.getInt();
        return kind < 0 || kind >= Kind.values().length
                ? null
                : new WeightsChange(
                        Kind.values()[kind],
                        bytes.getInt(),
                        bytes.getInt(),
                        bytes.getLong(),
                        bytes.getLong(),
                        bytes.getLong());
    }

    @SuppressWarnings("EnumOrdinal") // New kinds go at the end.
    byte[] encode() {
        ByteBuffer bytes = ByteBuffer.allocate(BYTES)
                .putInt(0)
                .putInt(kind.ordinal())
                .putInt(gpuId)
                .putInt(modelId)
                .putLong(sequence)
                .putLong(controllerId)
                .putLong(actionSequence);
        return bytes.putInt(0, checksum(bytes)).array();
    }

    /** This change, marked as having no stored result up to a sequence. */
    WeightsChange unstored(long lastSequence) {
        return new WeightsChange(Kind.UNSTORED, gpuId, modelId, lastSequence, controllerId, actionSequence);
    }

    boolean isOf(ActionRef ref) {
        return controllerId != 0 && controllerId == ref.controllerId() && actionSequence == ref.sequence();
    }

    private static int checksum(ByteBuffer record) {
        CRC32C checksum = new CRC32C();
        checksum.update(record.slice(Integer.BYTES, BYTES - Integer.BYTES));
        return (int) checksum.getValue();
    }
}
