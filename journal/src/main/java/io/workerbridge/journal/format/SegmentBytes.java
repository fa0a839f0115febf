package io.workerbridge.journal.format;

import java.io.IOException;
import java.nio.ByteBuffer;

/** The bytes of a segment, in a file or a mapping. */
public interface SegmentBytes {
    /** Puts up to {@code count} bytes from a position into the target. It stops short only where the bytes end. */
    void read(long position, ByteBuffer target, int count) throws IOException;
}
