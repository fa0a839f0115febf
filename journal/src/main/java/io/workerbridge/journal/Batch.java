package io.workerbridge.journal;

import java.nio.ByteBuffer;

/** Entries to append together. Each has a type and a payload, which is its header followed by its body. */
public interface Batch {
    /** The number of entries. */
    int size();

    /** A recent reading of {@link System#nanoTime}, from which the entries get their time on the wall clock. */
    default long nanoTime() {
        return System.nanoTime();
    }

    /** The type of an entry, from 0 to 65,535. It means nothing to the journal. */
    int type(int index);

    /** The bytes in an entry's header. */
    int headerLength(int index);

    /** The bytes in an entry's body. */
    int bodyLength(int index);

    /** Puts {@code length} bytes of an entry's payload, from {@code offset} on, at the target's position. */
    void copyTo(int index, int offset, ByteBuffer target, int length);
}
