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
    static final long CONTINUATIONS = 0x8080_8080_8080_8080L;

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
        byte[] target = ensure(LONGEST_NUMBER);
        length = putVarint(target, putTag(target, length, field, VARINT), value);
        return this;
    }

    HeaderWriter uint32(int field, int value) {
        return varint(field, Integer.toUnsignedLong(value));
    }

    HeaderWriter uint64(int field, long value) {
        return varint(field, Unsigned.toWire(value));
    }

    HeaderWriter fixed64(int field, long value) {
        byte[] target = ensure(LONGEST_NUMBER);
        length = putFixed64(target, length, field, value);
        return this;
    }

    /** A nested message of three fixed64 fields, numbered from 1, as a timing is. */
    void threeFixed64s(int field, long first, long second, long third) {
        byte[] target = ensure(4 * LONGEST_NUMBER);
        int at = putTag(target, length, field, DELIMITED);
        target[at++] = 3 * (1 + Long.BYTES);
        at = putFixed64(target, at, 1, first);
        at = putFixed64(target, at, 2, second);
        length = putFixed64(target, at, 3, third);
    }

    HeaderWriter string(int field, String value) {
        byte[] text = value.getBytes(UTF_8);
        byte[] target = ensure(LONGEST_NUMBER + text.length);
        int at = putVarint(target, putTag(target, length, field, DELIMITED), text.length);
        System.arraycopy(text, 0, target, at, text.length);
        length = at + text.length;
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
        length = putTag(ensure(LONGEST_NUMBER), length, field, DELIMITED) + 1;
        return length;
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

    // These take a position and give the next, which keeps it in a register.

    private static int putTag(byte[] target, int at, int field, int wireType) {
        int tag = field << 3 | wireType;
        if (tag < 0x80) {
            target[at] = (byte) tag;
            return at + 1;
        }
        target[at] = (byte) (tag | 0x80);
        target[at + 1] = (byte) (tag >>> 7);
        return at + 2;
    }

    private static int putFixed64(byte[] target, int at, int field, long value) {
        int valueAt = putTag(target, at, field, FIXED64);
        LittleEndian.putLong(target, valueAt, value);
        return valueAt + Long.BYTES;
    }

    private static int putVarint(byte[] target, int at, long value) {
        if (value >>> 7 == 0) {
            target[at] = (byte) value;
            return at + 1;
        }
        if (value >>> 56 == 0) {
            int last = (Long.SIZE - 1 - Long.numberOfLeadingZeros(value)) / 7;
            LittleEndian.putLong(target, at, spread(value) | (CONTINUATIONS & ((1L << (last * Byte.SIZE)) - 1)));
            return at + last + 1;
        }
        LittleEndian.putLong(target, at, spread(value) | CONTINUATIONS);
        target[at + Long.BYTES] = (byte) (value >>> 56);
        if (value > 0) {
            return at + Long.BYTES + 1;
        }
        // The top bit of a negative number reads as a continuation, and its tenth byte is always 1.
        target[at + Long.BYTES + 1] = 1;
        return at + Long.BYTES + 2;
    }

    /** Encodes the low 56 bits as eight bytes of a varint, without a loop or the continuation bits. */
    private static long spread(long value) {
        long groups = (value & 0x0000_0000_0FFF_FFFFL) | (value & 0x00FF_FFFF_F000_0000L) << 4;
        groups = (groups & 0x0000_3FFF_0000_3FFFL) | (groups & 0x0FFF_C000_0FFF_C000L) << 2;
        return (groups & 0x007F_007F_007F_007FL) | (groups & 0x3F80_3F80_3F80_3F80L) << 1;
    }

    private byte[] ensure(int more) {
        if (more > bytes.length - length) {
            bytes = Arrays.copyOf(bytes, Math.max(length + more, bytes.length + bytes.length / 2));
        }
        return bytes;
    }
}
