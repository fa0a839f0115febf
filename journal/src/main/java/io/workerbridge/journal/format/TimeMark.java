package io.workerbridge.journal.format;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.workerbridge.journal.disk.DiskFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/**
 * The latest time of all the entries from one sequence up to a segment, kept just before the segment's first entry. The
 * wall clock can step back, but this never does, so a search by time can bisect on it.
 */
public record TimeMark(long fromSequence, long latestNs) {
    /** A metadata document in Chronicle's binary wire, with three numbers. */
    public static final int BYTES = 48;

    private static final int FROM = 10;
    private static final int LATEST = 26;

    /** The mark that ends at a position, or null if there is none, as in a segment of release 1. */
    static @Nullable TimeMark before(long position, DiskFile file) throws IOException {
        ByteBuffer bytes = position < BYTES ? ByteBuffer.allocate(0) : file.read(position - BYTES, BYTES);
        if (bytes.remaining() < BYTES) {
            return null;
        }
        TimeMark mark = new TimeMark(bytes.getLong(FROM), bytes.getLong(LATEST));
        return mark.encode().equals(bytes) ? mark : null;
    }

    public TimeMark including(long timeNs) {
        return timeNs > latestNs ? new TimeMark(fromSequence, timeNs) : this;
    }

    public ByteBuffer encode() {
        ByteBuffer bytes =
                ByteBuffer.allocate(BYTES).order(LITTLE_ENDIAN).putInt(Framing.METADATA | (BYTES - Framing.WORD));
        WireFields.putLong(bytes, "from", fromSequence);
        WireFields.putLong(bytes, "latest", latestNs);
        return WireFields.putLong(bytes, "seal", ~(fromSequence ^ latestNs)).flip();
    }
}
