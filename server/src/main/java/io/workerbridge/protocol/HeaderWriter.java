package io.workerbridge.protocol;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.workerbridge.api.Payload;
import io.workerbridge.support.LittleEndian;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/** Writes proto2 fields into a buffer that is used again, so that a header costs no allocation. */
public final class HeaderWriter {
    static final int VARINT = 0;
    static final int FIXED64 = 1;
    static final int DELIMITED = 2;
    static final int FIXED32 = 5;

    private static final int USUAL_BYTES = 16 << 10;
    private static final int LONGEST_NUMBER = 16;

    private byte[] bytes = new byte[USUAL_BYTES];
    private int length;
    private int longestList;

    public HeaderWriter clear() {
        if (bytes.length > USUAL_BYTES) {
            bytes = new byte[USUAL_BYTES];
        }
        length = 0;
        longestList = 0;
        return this;
    }

    public int length() {
        return length;
    }

    /** The most items that any repeated field has been given. */
    public int longestList() {
        return longestList;
    }

    /** Puts bytes from {@code offset} at the target's position. */
    public void copyTo(int offset, ByteBuffer target, int count) {
        target.put(bytes, offset, count);
    }

    /** Puts bytes of a header in this buffer followed by its body, counting {@code offset} from the header's start. */
    public void copyTo(int start, int headerLength, Payload body, int offset, ByteBuffer target, int count) {
        int fromHeader = Math.max(0, Math.min(count, headerLength - offset));
        if (fromHeader > 0) {
            copyTo(start + offset, target, fromHeader);
        }
        if (count > fromHeader) {
            body.copyTo(offset + fromHeader - headerLength, target, count - fromHeader);
        }
    }

    HeaderWriter varint(int field, long value) {
        putTag(field, VARINT);
        putVarint(value);
        return this;
    }

    HeaderWriter uint32(int field, int value) {
        return varint(field, Integer.toUnsignedLong(value));
    }

    HeaderWriter uint64(int field, long value) {
        return varint(field, Unsigned.toWire(value));
    }

    HeaderWriter fixed64(int field, long value) {
        putTag(field, FIXED64);
        LittleEndian.putLong(bytes, length, value);
        length += Long.BYTES;
        return this;
    }

    HeaderWriter string(int field, String value) {
        byte[] text = value.getBytes(UTF_8);
        putTag(field, DELIMITED);
        putVarint(text.length);
        ensure(text.length);
        System.arraycopy(text, 0, bytes, length, text.length);
        length += text.length;
        return this;
    }

    HeaderWriter uint32s(int field, List<Integer> values) {
        onList(values);
        for (int i = 0; i < values.size(); i++) {
            uint32(field, values.get(i));
        }
        return this;
    }

    HeaderWriter uint64s(int field, List<Long> values) {
        onList(values);
        for (int i = 0; i < values.size(); i++) {
            uint64(field, values.get(i));
        }
        return this;
    }

    void onList(List<?> items) {
        longestList = Math.max(longestList, items.size());
    }

    /** Begins a nested message, leaving the one byte that nearly every length needs. */
    int beginMessage(int field) {
        putTag(field, DELIMITED);
        return ++length;
    }

    void endMessage(int start) {
        int size = length - start;
        int extra = (Integer.SIZE - 1 - Integer.numberOfLeadingZeros(size | 1)) / 7;
        if (extra > 0) {
            ensure(extra);
            System.arraycopy(bytes, start, bytes, start + extra, size);
        }
        // A byte at a time, since the message lies just behind.
        for (int i = 0; i <= extra; i++) {
            bytes[start - 1 + i] = (byte) ((size >>> (7 * i)) | (i < extra ? 0x80 : 0));
        }
        length += extra;
    }

    /** Makes room for a field whose value is a number, and writes its tag. */
    private void putTag(int field, int wireType) {
        ensure(LONGEST_NUMBER);
        int tag = field << 3 | wireType;
        if (tag >= 0x80) {
            bytes[length++] = (byte) (tag | 0x80);
        }
        bytes[length++] = (byte) (tag >= 0x80 ? tag >>> 7 : tag);
    }

    private void putVarint(long value) {
        byte[] target = bytes;
        int at = length;
        long rest = value;
        if (rest >>> 56 != 0) {
            // An instant is this long. Its first eight groups of seven bits are spread over eight bytes with no loop.
            long groups = (rest & 0x0000_0000_0FFF_FFFFL) | (rest & 0x00FF_FFFF_F000_0000L) << 4;
            groups = (groups & 0x0000_3FFF_0000_3FFFL) | (groups & 0x0FFF_C000_0FFF_C000L) << 2;
            groups = (groups & 0x007F_007F_007F_007FL) | (groups & 0x3F80_3F80_3F80_3F80L) << 1;
            LittleEndian.putLong(target, at, groups | 0x8080_8080_8080_8080L);
            at += Long.BYTES;
            rest >>>= 56;
        }
        for (; rest >>> 7 != 0; rest >>>= 7) {
            target[at++] = (byte) (rest | 0x80);
        }
        target[at] = (byte) rest;
        length = at + 1;
    }

    private void ensure(int more) {
        if (more > bytes.length - length) {
            bytes = Arrays.copyOf(bytes, Math.max(length + more, bytes.length + bytes.length / 2));
        }
    }
}
