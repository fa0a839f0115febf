package io.workerbridge.journal.format;

import io.workerbridge.journal.JournalErrors;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Objects;

/**
 * A whole entry: its checksum has been checked, unless it was stored a moment ago. It is a flyweight, and is valid
 * until its reader or tailer next moves.
 */
public final class Entry {
    int type;
    long sequence;
    long timeNs;
    int headerLength;
    int bodyLength;
    int checksum;

    // Positions in the segment.
    long position;
    long checkedFrom;
    long headerPosition;
    long bodyPosition;
    long end;

    SegmentBytes source;

    Entry(SegmentBytes source) {
        this.source = source;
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

    /** Where it begins in its segment. */
    public long position() {
        return position;
    }

    /** Where it ends in its segment. */
    public long end() {
        return end;
    }

    /** Puts {@code length} bytes of the header and then the body, from {@code offset} on, at the target's position. */
    public void copyTo(int offset, ByteBuffer target, int length) {
        Objects.checkFromIndexSize(offset, length, headerLength + bodyLength);
        int targetEnd = target.position() + length;
        int fromHeader = Math.max(0, Math.min(length, headerLength - offset));
        try {
            if (fromHeader > 0) {
                source.read(headerPosition + offset, target, fromHeader);
            }
            if (length > fromHeader) {
                source.read(bodyPosition + offset + fromHeader - headerLength, target, length - fromHeader);
            }
            if (target.position() < targetEnd) {
                throw new EOFException("the segment was cut short while it was being read");
            }
        } catch (IOException e) {
            target.position(targetEnd - length);
            throw JournalErrors.failure("cannot read sequence " + sequence, e);
        }
    }

    static boolean arePossible(int headerLength, int bodyLength) {
        return (headerLength | bodyLength) >= 0 && (long) headerLength + bodyLength <= EntryFormat.MAX_PAYLOAD;
    }
}
