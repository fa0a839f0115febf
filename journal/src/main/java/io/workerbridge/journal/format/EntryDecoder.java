package io.workerbridge.journal.format;

import java.io.IOException;
import java.util.OptionalLong;
import java.util.zip.CRC32C;
import org.agrona.DirectBuffer;

/**
 * Decodes and checks entries, one at a time, for one thread. It checksums a copy: if a mapped file is cut short,
 * copying throws, where the checksum's own loop would crash the JVM.
 */
public final class EntryDecoder implements AutoCloseable {
    private final CRC32C checksum = new CRC32C();
    private final ReadBuffer buffer = new ReadBuffer();
    private final Entry entry = new Entry(buffer);
    private final RecheckedBytes rechecked = new RecheckedBytes(buffer, entry);
    private final long salt;

    public EntryDecoder(long salt) {
        this.salt = salt;
    }

    /** The entry that was last decoded. */
    public Entry entry() {
        return entry;
    }

    /** Drops what it has buffered, because the bytes of the same source have changed. */
    public void invalidate() {
        buffer.invalidate();
    }

    /** Decodes the entry at a position, and returns whether a whole one is there. */
    public boolean decode(EntryFormat format, SegmentBytes source, long position) throws IOException {
        return parse(format, source, position, salt) && digest() && (int) checksum.getValue() == entry.checksum;
    }

    /** Decodes an event in place, without its checksum, and returns whether its stamp is right. */
    public boolean decodeUnchecked(DirectBuffer mapping, int position) {
        return EventFormat.INSTANCE.parse(mapping, position, position, salt, entry);
    }

    /** Says where the header and body of an unchecked entry are to be copied from. */
    public void copyFrom(SegmentBytes source) {
        entry.source = source;
    }

    @Override
    public void close() {
        buffer.close();
    }

    ReadBuffer bufferOf(SegmentBytes source) {
        buffer.source(source);
        return buffer;
    }

    /** Whether the bytes at a position bear an entry's stamp. The entry that was last decoded stays valid. */
    boolean isStamped(EntryFormat format, SegmentBytes source, long position) throws IOException {
        return bufferOf(source).load(position, format.prefixBytes())
                && (format.matchingSalt(buffer.bytes(), buffer.offsetOf(position), position) ^ salt) >>> Integer.SIZE
                        == 0;
    }

    /** The salt with which the bytes at a position would be a whole entry, if there is one. */
    OptionalLong saltOf(EntryFormat format, SegmentBytes source, long position) throws IOException {
        if (!bufferOf(source).load(position, format.prefixBytes())) {
            return OptionalLong.empty();
        }
        long matching = format.matchingSalt(buffer.bytes(), buffer.offsetOf(position), position);
        return parse(format, source, position, matching) && digest()
                ? OptionalLong.of(matching ^ checksum.getValue() ^ Integer.toUnsignedLong(entry.checksum))
                : OptionalLong.empty();
    }

    private boolean parse(EntryFormat format, SegmentBytes source, long position, long withSalt) throws IOException {
        return bufferOf(source).load(position, format.prefixBytes())
                && format.parse(buffer.bytes(), buffer.offsetOf(position), position, withSalt, entry);
    }

    private boolean digest() throws IOException {
        checksum.reset();
        int count = (int) (entry.bodyPosition + entry.bodyLength - entry.checkedFrom);
        entry.source = count <= ReadBuffer.CAPACITY ? buffer : rechecked.reset();
        return buffer.digest(entry.checkedFrom, count, checksum);
    }
}
