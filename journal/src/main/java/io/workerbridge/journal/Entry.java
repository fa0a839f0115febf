package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Objects;
import java.util.zip.CRC32C;
import org.agrona.concurrent.UnsafeBuffer;
import org.jspecify.annotations.Nullable;

/**
 * A whole entry: its checksum has been checked, unless it was stored a moment ago. It is valid until its reader or
 * tailer next moves.
 */
public final class Entry {
    private final CRC32C checksum = new CRC32C();
    private final Window window;
    private final long salt;
    private @Nullable SegmentWriter fresh;
    private long position;
    private int word;
    private int type;
    private long sequence;
    private long timeNs;
    private int headerLength;
    private int bodyLength;

    Entry(Window window, long salt) {
        this.window = window;
        this.salt = salt;
    }

    /** 1, 2, 3 and so on, for the life of the journal. */
    public long sequence() {
        return sequence;
    }

    /** When it was appended, in epoch nanoseconds on the wall clock. */
    public long timeNs() {
        return timeNs;
    }

    /** The type that it was appended with. */
    public int type() {
        return type;
    }

    /** The bytes in its header. */
    public int headerLength() {
        return headerLength;
    }

    /** The bytes in its body. */
    public int bodyLength() {
        return bodyLength;
    }

    /** Puts {@code length} bytes of the header and then the body, from {@code offset} on, at the target's position. */
    public void copyTo(int offset, ByteBuffer target, int length) {
        Objects.checkFromIndexSize(offset, length, headerLength + bodyLength);
        if (fresh != null) {
            fresh.copy(position + EntryFormat.PAYLOAD + offset, target, length);
            return;
        }
        try {
            window.copy(position + EntryFormat.PAYLOAD + offset, target, length);
        } catch (IOException e) {
            throw new JournalException("cannot read sequence " + sequence, e);
        }
    }

    Window window() {
        return window;
    }

    long position() {
        return position;
    }

    long end() {
        return position + EntryFormat.storedLength(headerLength + bodyLength);
    }

    /** Whether Chronicle's length word, which the checksum does not cover, agrees with the entry. */
    boolean isFramed() {
        return word == end() - position - EntryFormat.WORD;
    }

    /** Whether the writer had not finished, or died, when this was read: the length word is written last. */
    boolean isUncommitted() {
        return word == 0;
    }

    boolean isStamped(long at) throws IOException {
        return window.show(at, EntryFormat.PAYLOAD) && window.longAt(at + EntryFormat.STAMP) == (salt ^ at);
    }

    /** Becomes an entry that was stored a moment ago, if one is at a position. It is read in place, and unchecked. */
    boolean loadFresh(SegmentWriter writer, UnsafeBuffer mapping, int at) {
        if (mapping.getLong(at + EntryFormat.STAMP, LITTLE_ENDIAN) != (salt ^ at)) {
            return false;
        }
        fresh = writer;
        position = at;
        word = mapping.getInt(at, LITTLE_ENDIAN);
        type = mapping.getInt(at + EntryFormat.TYPE, LITTLE_ENDIAN);
        sequence = mapping.getLong(at + EntryFormat.SEQUENCE, LITTLE_ENDIAN);
        timeNs = mapping.getLong(at + EntryFormat.TIME, LITTLE_ENDIAN);
        headerLength = mapping.getInt(at + EntryFormat.HEADER_LENGTH, LITTLE_ENDIAN);
        bodyLength = mapping.getInt(at + EntryFormat.BODY_LENGTH, LITTLE_ENDIAN);
        return (headerLength | bodyLength) >= 0 && isFramed();
    }

    /** Becomes the entry at a position, and says whether a whole one is there. */
    boolean load(long at) throws IOException {
        if (!isStamped(at)) {
            return false;
        }
        fresh = null;
        position = at;
        word = window.intAt(at);
        type = window.intAt(at + EntryFormat.TYPE);
        sequence = window.longAt(at + EntryFormat.SEQUENCE);
        timeNs = window.longAt(at + EntryFormat.TIME);
        headerLength = window.intAt(at + EntryFormat.HEADER_LENGTH);
        bodyLength = window.intAt(at + EntryFormat.BODY_LENGTH);
        int stored = window.intAt(at + EntryFormat.CHECKSUM);
        if ((headerLength | bodyLength) < 0 || (long) headerLength + bodyLength > EntryFormat.MAX_PAYLOAD) {
            return false;
        }
        int checked = EntryFormat.PAYLOAD - EntryFormat.CHECKED_FROM + headerLength + bodyLength;
        checksum.reset();
        return window.digest(at + EntryFormat.CHECKED_FROM, checked, checksum) && (int) checksum.getValue() == stored;
    }
}
