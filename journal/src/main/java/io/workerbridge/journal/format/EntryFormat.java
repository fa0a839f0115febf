package io.workerbridge.journal.format;

import io.workerbridge.journal.disk.DiskFile;
import java.io.IOException;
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

    /** Journal format 1. */
    public static EntryFormat raw() {
        return RawFormat.INSTANCE;
    }

    /** Journal format 2. */
    public static EntryFormat event() {
        return EventFormat.INSTANCE;
    }

    /** The bytes before an entry's header, which are all that {@link #parse} reads. */
    abstract int prefixBytes();

    /** Where a walk from document to document begins. */
    abstract long firstWord();

    /** Whether what comes before {@link #firstWord} is as it was written. */
    abstract boolean isHeadIntact(DiskFile file) throws IOException;

    /** Where Chronicle says that the last committed document is, or 0. That may be out of date, or damaged. */
    abstract long lastWordHint(DiskFile file) throws IOException;

    /** Gives the entry its fields, if the bytes at an offset bear the stamp of an entry at that position in a file. */
    abstract boolean parse(DirectBuffer bytes, int offset, long position, long salt, Entry entry);

    /** A salt that matches the stamp. XOR it with the stored and the computed checksum to get the true salt. */
    abstract long matchingSalt(DirectBuffer bytes, int offset, long position);

    /** How many bytes to skip, up to a limit, because no entry can begin there. */
    abstract int skip(DirectBuffer bytes, int offset, long position, int limit);
}
