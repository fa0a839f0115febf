package io.workerbridge.journal.format;

import org.agrona.DirectBuffer;

/**
 * The layout of an entry in one journal format.
 *
 * <p>Each entry has a stamp, which depends on its position in the file and on the journal's secret salt. So entries can
 * be found from any byte, to seek or to pass damage, and a body that looks like an entry is not taken for one.
 */
public abstract sealed class EntryFormat permits RawFormat, EventFormat {
    /** The most that a header and a body may have together. */
    public static final int MAX_PAYLOAD = 600 << 20;

    /** The bytes before an entry's header, which are all that {@link #parse} reads. */
    abstract int prefixBytes();

    /** Gives the entry its fields, if the bytes at an offset bear the stamp of an entry at that position in a file. */
    abstract boolean parse(DirectBuffer bytes, int offset, long position, long salt, Entry entry);

    /** A salt that matches the stamp. XOR it with the stored and the computed checksum to get the true salt. */
    abstract long matchingSalt(DirectBuffer bytes, int offset, long position);

    /** How many bytes to skip, up to a limit, because no entry can begin there. */
    abstract int skip(DirectBuffer bytes, int offset, long position, int limit);
}
