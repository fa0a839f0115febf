package io.workerbridge.journal.format;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.nio.charset.StandardCharsets.US_ASCII;

import io.workerbridge.support.LittleEndian;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import org.agrona.DirectBuffer;
import org.agrona.concurrent.UnsafeBuffer;

/**
 * Journal format 2. An entry is an event in Chronicle's binary wire format, and a document holds one or more:
 *
 * <pre>result: { crc: int64, sequence: int64, time: int64, type: uint16, header: bytes, body: bytes }</pre>
 *
 * <p>Every value has a fixed width, so an event is written by filling in a template, which costs a small part of what
 * Wire's field methods do. The {@code crc} is both stamp and checksum: the salt XOR the event's position in its high
 * half, and XOR the CRC32C of the rest of the event in its low half.
 */
public final class EventFormat extends EntryFormat {
    /** Where the header begins. */
    public static final int PREFIX_BYTES = 79;

    /** What lies between the header and the body. */
    public static final int BODY_PREFIX_BYTES = 11;

    /** What an event takes beyond its header and body. */
    public static final int OVERHEAD_BYTES = PREFIX_BYTES + BODY_PREFIX_BYTES;

    /** The CRC32C covers everything from here to the end of the body. What comes before is compared instead. */
    public static final int CHECKED_FROM = 26;

    public static final EventFormat INSTANCE = new EventFormat();

    private static final int LENGTH_CODE = 8;
    private static final int LENGTH = 9;
    private static final int FIELDS = 13;
    private static final int CRC = 18;
    private static final int SEQUENCE = 36;
    private static final int TIME = 50;
    private static final int TYPE = 64;
    private static final int HEADER_LENGTH = 74;
    private static final int BODY_LENGTH = 6;

    // Wire's codes.
    private static final byte EVENT_NAME = (byte) 0xB9;
    private static final byte LENGTH_32 = (byte) 0x82;
    private static final byte BYTE_ARRAY = (byte) 0x8A;
    private static final byte UINT_16 = (byte) 0xA2;

    private static final DirectBuffer TEMPLATE = template();
    private static final long NAME = TEMPLATE.getLong(0, LITTLE_ENDIAN);
    private static final int CRC_NAME = TEMPLATE.getInt(FIELDS, LITTLE_ENDIAN);
    private static final long BODY_PREFIX_START = TEMPLATE.getLong(PREFIX_BYTES, LITTLE_ENDIAN);
    private static final long EVENT_NAME_IN_EACH_BYTE = 0xB9B9_B9B9_B9B9_B9B9L;
    private static final long ONE_IN_EACH_BYTE = 0x0101_0101_0101_0101L;

    private EventFormat() {}

    /** Readies the start of a buffer for any number of calls to {@link #putPrefix}. */
    public static void putTemplate(byte[] event) {
        TEMPLATE.getBytes(0, event, 0, PREFIX_BYTES);
    }

    /** Fills in a template, but for its checksum. */
    public static void putPrefix(byte[] event, long sequence, long timeNs, int type, int headerLength, int bodyLength) {
        LittleEndian.putInt(event, LENGTH, OVERHEAD_BYTES - FIELDS + headerLength + bodyLength);
        LittleEndian.putLong(event, SEQUENCE, sequence);
        LittleEndian.putLong(event, TIME, timeNs);
        LittleEndian.putChar(event, TYPE, (char) type);
        LittleEndian.putInt(event, HEADER_LENGTH, headerLength + 1);
    }

    public static void putBodyPrefix(byte[] event, int offset, int bodyLength) {
        LittleEndian.putLong(event, offset, BODY_PREFIX_START);
        LittleEndian.putInt(event, offset + BODY_LENGTH, bodyLength + 1);
        event[offset + BODY_PREFIX_BYTES - 1] = BYTE_ARRAY;
    }

    public static void putChecksum(byte[] event, long position, long salt, CRC32C checksum) {
        LittleEndian.putLong(event, CRC, salt ^ (position << Integer.SIZE | checksum.getValue()));
    }

    @Override
    int prefixBytes() {
        return PREFIX_BYTES;
    }

    @Override
    boolean parse(DirectBuffer bytes, int offset, long position, long salt, Entry entry) {
        long crc = matchingSalt(bytes, offset, position) ^ salt;
        int headerLength = bytes.getInt(offset + HEADER_LENGTH, LITTLE_ENDIAN) - 1;
        int bodyLength = bytes.getInt(offset + LENGTH, LITTLE_ENDIAN) + FIELDS - OVERHEAD_BYTES - headerLength;
        if (crc >>> Integer.SIZE != 0
                || !beginsAsTemplate(bytes, offset)
                || !Entry.arePossible(headerLength, bodyLength)) {
            return false;
        }
        entry.type = bytes.getChar(offset + TYPE, LITTLE_ENDIAN);
        entry.sequence = bytes.getLong(offset + SEQUENCE, LITTLE_ENDIAN);
        entry.timeNs = bytes.getLong(offset + TIME, LITTLE_ENDIAN);
        entry.checksum = (int) crc;
        entry.headerLength = headerLength;
        entry.bodyLength = bodyLength;
        entry.position = position;
        entry.checkedFrom = position + CHECKED_FROM;
        entry.headerPosition = position + PREFIX_BYTES;
        entry.bodyPosition = position + OVERHEAD_BYTES + headerLength;
        entry.end = entry.bodyPosition + bodyLength;
        return true;
    }

    @Override
    long matchingSalt(DirectBuffer bytes, int offset, long position) {
        return bytes.getLong(offset + CRC, LITTLE_ENDIAN) ^ (position << Integer.SIZE);
    }

    /** Looks for an event's first byte, eight bytes at a time. */
    @Override
    int skip(DirectBuffer bytes, int offset, long position, int limit) {
        for (int skipped = 0; skipped < limit; skipped += Long.BYTES) {
            long differences = bytes.getLong(offset + skipped, LITTLE_ENDIAN) ^ EVENT_NAME_IN_EACH_BYTE;
            long matches = (differences - ONE_IN_EACH_BYTE) & ~differences & 0x8080_8080_8080_8080L;
            if (matches != 0) {
                return Math.min(limit, skipped + Long.numberOfTrailingZeros(matches) / Byte.SIZE);
            }
        }
        return limit;
    }

    private static boolean beginsAsTemplate(DirectBuffer bytes, int offset) {
        return bytes.getLong(offset, LITTLE_ENDIAN) == NAME
                && bytes.getByte(offset + LENGTH_CODE) == LENGTH_32
                && bytes.getInt(offset + FIELDS, LITTLE_ENDIAN) == CRC_NAME
                && bytes.getByte(offset + CRC - 1) == WireFields.INT_64;
    }

    private static DirectBuffer template() {
        ByteBuffer event = ByteBuffer.allocate(OVERHEAD_BYTES);
        event.put(EVENT_NAME).put((byte) "result".length()).put("result".getBytes(US_ASCII));
        event.put(LENGTH_32).putInt(0);
        WireFields.putLong(event, "crc", 0);
        WireFields.putLong(event, "sequence", 0);
        WireFields.putLong(event, "time", 0);
        WireFields.putName(event, "type").put(UINT_16).putShort((short) 0);
        WireFields.putName(event, "header").put(LENGTH_32).putInt(0).put(BYTE_ARRAY);
        WireFields.putName(event, "body").put(LENGTH_32).putInt(0).put(BYTE_ARRAY);
        return new UnsafeBuffer(event);
    }
}
