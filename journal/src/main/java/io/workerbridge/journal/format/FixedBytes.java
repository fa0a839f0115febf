package io.workerbridge.journal.format;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.zip.CRC32C;

/**
 * Checks bytes that Chronicle writes with no checksum, and always in the same way but for a few 64-bit values.
 *
 * @param checksum the CRC32C of the bytes when those values are zero
 */
public record FixedBytes(int length, int checksum, List<Integer> valueOffsets) {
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
