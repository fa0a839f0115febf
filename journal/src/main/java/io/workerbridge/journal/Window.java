package io.workerbridge.journal;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import org.agrona.BufferUtil;

/** A view of part of a segment, so that many small entries cost one read and a large one costs no memory. */
final class Window implements AutoCloseable {
    static final int CAPACITY = 128 << 10;

    /** A segment's bytes, in a file or a mapping. */
    interface Source {
        /** Fills the target from a position, stopping short only at the end of the bytes. */
        void read(long position, ByteBuffer target) throws IOException;
    }

    private static final Source NOTHING = (position, target) -> {};

    private ByteBuffer bytes = ByteBuffer.allocateDirect(CAPACITY).order(LITTLE_ENDIAN);
    private Source source = NOTHING;
    private long start;
    private int length;

    void lookAt(Source newSource) {
        if (source != newSource) {
            source = newSource;
            forget();
        }
    }

    /** Makes the next access read again, since a writer may have moved on. */
    void forget() {
        length = 0;
    }

    /** Brings a range into view, and says whether the segment has it all. */
    boolean show(long position, int count) throws IOException {
        if (!shows(position, count)) {
            forget();
            source.read(position, bytes.clear());
            start = position;
            length = bytes.position();
        }
        return shows(position, count);
    }

    int intAt(long position) {
        return bytes.getInt((int) (position - start));
    }

    long longAt(long position) {
        return bytes.getLong((int) (position - start));
    }

    /** The first position in view, from this one on, that could begin a word that is not zero. */
    long skipZeros(long position) {
        int offset = (int) (position - start);
        int last = length - Long.BYTES;
        while (offset < last && bytes.getLong(offset) == 0) {
            offset += Long.BYTES;
        }
        return start + offset;
    }

    /** Adds a range of any length to a checksum, and says whether the segment has it all. */
    boolean digest(long position, int count, CRC32C checksum) throws IOException {
        for (int done = 0; done < count; ) {
            int part = Math.min(count - done, CAPACITY);
            if (!show(position + done, part)) {
                return false;
            }
            int offset = (int) (position + done - start);
            checksum.update(bytes.limit(offset + part).position(offset));
            bytes.clear();
            done += part;
        }
        return true;
    }

    void copy(long position, ByteBuffer target, int count) throws IOException {
        int end = target.position() + count;
        if (shows(position, count)) {
            target.put(target.position(), bytes, (int) (position - start), count)
                    .position(end);
            return;
        }
        int limit = target.limit();
        source.read(position, target.limit(end));
        target.limit(limit);
        if (target.position() < end) {
            throw new EOFException("the segment was cut short while it was being read");
        }
    }

    @Override
    public void close() {
        ByteBuffer released = bytes;
        bytes = ByteBuffer.allocate(0);
        lookAt(NOTHING);
        BufferUtil.free(released);
    }

    private boolean shows(long position, int count) {
        return position >= start && position + count <= start + length;
    }
}
