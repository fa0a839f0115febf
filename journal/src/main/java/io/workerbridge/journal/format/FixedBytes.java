package io.workerbridge.journal.format;

import java.nio.ByteBuffer;
import java.util.zip.CRC32C;

/** Checks bytes that Chronicle writes with no checksum, and always in the same way but for a few 64-bit values. */
public final class FixedBytes {
    private final int length;
    private final int checksum;
    private final int[] valueOffsets;

    /** @param checksum the CRC32C of the bytes when those values are zero */
    public FixedBytes(int length, int checksum, int... valueOffsets) {
        this.length = length;
        this.checksum = checksum;
        this.valueOffsets = valueOffsets;
    }

    public boolean matches(ByteBuffer bytes) {
        if (bytes.limit() < length) {
            return false;
        }
        ByteBuffer copy = ByteBuffer.allocate(length).put(0, bytes, 0, length);
        for (int offset : valueOffsets) {
            copy.putLong(offset, 0);
        }
        CRC32C actual = new CRC32C();
        actual.update(copy);
        return (int) actual.getValue() == checksum;
    }
}
