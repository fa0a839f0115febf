package io.workerbridge.journal.format;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;

import java.nio.ByteBuffer;

/** Writes fields as Chronicle's binary wire does, for the layouts that must be read without loading Chronicle. */
final class WireFields {
    static final byte INT_64 = (byte) 0xA7;

    private static final int SHORT_NAME = 0xC0;

    private WireFields() {}

    static ByteBuffer putName(ByteBuffer bytes, String name) {
        return bytes.put((byte) (SHORT_NAME + name.length())).put(name.getBytes(US_ASCII));
    }

    static ByteBuffer putLong(ByteBuffer bytes, String name, long value) {
        return putName(bytes, name).put(INT_64).order(LITTLE_ENDIAN).putLong(value);
    }
}
