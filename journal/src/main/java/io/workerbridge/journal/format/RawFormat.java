package io.workerbridge.journal.format;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import org.agrona.DirectBuffer;

/** Journal format 1, which is only read. An entry is the raw contents of one document, padded to a whole word. */
public final class RawFormat extends EntryFormat {
    public static final RawFormat INSTANCE = new RawFormat();

    private static final int CHECKSUM = 8;
    private static final int TYPE = 12;
    private static final int SEQUENCE = 16;
    private static final int TIME = 24;
    private static final int HEADER_LENGTH = 32;
    private static final int BODY_LENGTH = 36;
    private static final int HEADER = 40;

    private RawFormat() {}

    @Override
    int prefixBytes() {
        return HEADER;
    }

    @Override
    boolean parse(DirectBuffer bytes, int offset, long position, long salt, Entry entry) {
        int headerLength = bytes.getInt(offset + HEADER_LENGTH, LITTLE_ENDIAN);
        int bodyLength = bytes.getInt(offset + BODY_LENGTH, LITTLE_ENDIAN);
        if (matchingSalt(bytes, offset, position) != salt || !Entry.arePossible(headerLength, bodyLength)) {
            return false;
        }
        entry.type = bytes.getInt(offset + TYPE, LITTLE_ENDIAN);
        entry.sequence = bytes.getLong(offset + SEQUENCE, LITTLE_ENDIAN);
        entry.timeNs = bytes.getLong(offset + TIME, LITTLE_ENDIAN);
        entry.checksum = bytes.getInt(offset + CHECKSUM, LITTLE_ENDIAN);
        entry.headerLength = headerLength;
        entry.bodyLength = bodyLength;
        entry.position = position;
        entry.checkedFrom = position + TYPE;
        entry.headerPosition = position + HEADER;
        entry.bodyPosition = position + HEADER + headerLength;
        entry.end = Framing.align(entry.bodyPosition + bodyLength);
        return true;
    }

    /** The stamp comes first, and is the salt XOR the position of the document's word. */
    @Override
    long matchingSalt(DirectBuffer bytes, int offset, long position) {
        return bytes.getLong(offset, LITTLE_ENDIAN) ^ (position - Framing.WORD);
    }

    @Override
    int skip(DirectBuffer bytes, int offset, long position, int limit) {
        int skipped = (int) (Framing.align(position) - position);
        while (skipped < limit && bytes.getLong(offset + skipped) == 0) {
            skipped += Framing.WORD;
        }
        return Math.min(skipped, limit);
    }
}
