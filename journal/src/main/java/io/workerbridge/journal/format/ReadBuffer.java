package io.workerbridge.journal.format;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;
import org.agrona.BufferUtil;
import org.agrona.DirectBuffer;
import org.agrona.concurrent.UnsafeBuffer;

/** Buffers part of a segment, so that many small entries cost one read and a large one costs no more memory. */
final class ReadBuffer implements SegmentBytes, AutoCloseable {
    static final int CAPACITY = 128 << 10;

    private static final SegmentBytes NOTHING = (position, target, count) -> {};

    private ByteBuffer buffer = ByteBuffer.allocateDirect(CAPACITY);
    private final UnsafeBuffer bytes = new UnsafeBuffer(buffer);
    private SegmentBytes source = NOTHING;
    private long start;
    private int length;

    void source(SegmentBytes newSource) {
        if (source != newSource) {
            source = newSource;
            invalidate();
        }
    }

    /** Makes the next access read again, since a writer may have moved on. */
    void invalidate() {
        length = 0;
    }

    /** Brings a range into the buffer, and returns whether the segment has it all. */
    boolean load(long position, int count) throws IOException {
        if (!holds(position, count)) {
            invalidate();
            source.read(position, buffer.clear(), CAPACITY);
            start = position;
            length = buffer.position();
        }
        return holds(position, count);
    }

    DirectBuffer bytes() {
        return bytes;
    }

    /** Where a position that is loaded lies in {@link #bytes}. */
    int offsetOf(long position) {
        return (int) (position - start);
    }

    /** How many bytes are loaded, from a position on. */
    int remaining(long position) {
        return length - offsetOf(position);
    }

    /** The word at a position. Past the end of the segment it is zero. */
    int wordAt(long position) throws IOException {
        return load(position, Framing.WORD) ? bytes.getInt(offsetOf(position), LITTLE_ENDIAN) : 0;
    }

    /** Adds a range of any length to a checksum, and returns whether the segment has it all. */
    boolean digest(long position, int count, CRC32C checksum) throws IOException {
        for (int done = 0; done < count; ) {
            int part = Math.min(count - done, CAPACITY);
            if (!load(position + done, part)) {
                return false;
            }
            int offset = offsetOf(position + done);
            checksum.update(buffer.limit(offset + part).position(offset));
            buffer.clear();
            done += part;
        }
        return true;
    }

    @Override
    public void read(long position, ByteBuffer target, int count) throws IOException {
        if (holds(position, count)) {
            bytes.getBytes(offsetOf(position), target, count);
        } else {
            source.read(position, target, count);
        }
    }

    @Override
    public void close() {
        ByteBuffer released = buffer;
        buffer = ByteBuffer.allocate(0);
        bytes.wrap(buffer);
        source(NOTHING);
        BufferUtil.free(released);
    }

    private boolean holds(long position, int count) {
        return position >= start && position + count <= start + length;
    }
}
