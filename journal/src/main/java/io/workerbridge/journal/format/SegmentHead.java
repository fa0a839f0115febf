package io.workerbridge.journal.format;

import io.workerbridge.journal.disk.DiskFile;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.List;

/**
 * The bytes with which Chronicle begins a segment of format 2: its header, and an index that never needs another page.
 * Chronicle follows the positions in them unchecked, and a wrong one faults, so they are checked here first.
 */
public record SegmentHead(ByteBuffer bytes) {
    public static final int BYTES = 4368;

    /** The index has this many slots, which is enough for a segment full of the smallest documents. */
    public static final int INDEX_SLOTS = 256;

    /** Slot n holds the position of document n times this. */
    public static final int INDEX_SPACING = 4096;

    /** Where the header keeps the position of the last committed document. */
    public static final int LAST_WORD = 64;

    // The other values that change as documents are appended. All else is the same in every segment.
    private static final int LAST_WORD_AND_NUMBER = 72;
    private static final int NEXT_TO_INDEX = 176;
    private static final int SLOTS_USED = 2312;
    private static final int SLOTS = 2320;

    private static final FixedBytes FIXED =
            new FixedBytes(SLOTS_USED, 0x7749_263E, List.of(LAST_WORD, LAST_WORD_AND_NUMBER, NEXT_TO_INDEX));

    public static SegmentHead read(DiskFile file) throws IOException {
        return new SegmentHead(file.read(0, BYTES));
    }

    public boolean isIntact() {
        return bytes.limit() == BYTES && FIXED.matches(bytes);
    }

    /** Whether it has a finished header that this journal does not write, as a file of another appender has. */
    public boolean isForeign() {
        return bytes.limit() == BYTES && Framing.isMetadata(bytes.getInt(0)) && !isIntact();
    }

    /** Clears Chronicle's pointer to the last document if a cut has left it pointing past the end of the file. */
    static void clearLastWordPast(DiskFile file, long end) throws IOException {
        if (read(file).lastWord() >= end) {
            file.write(LAST_WORD, ByteBuffer.allocate(2 * Long.BYTES));
        }
    }

    /** The position of the last document that Chronicle committed, or 0. That may be out of date, or damaged. */
    long lastWord() {
        return isIntact() ? bytes.getLong(LAST_WORD) : 0;
    }

    /** The last slot whose document begins before a position, or 0. */
    int slotBefore(long position) {
        int slot = INDEX_SLOTS - 1;
        while (slot > 0 && (wordOf(slot) <= BYTES || wordOf(slot) >= position)) {
            slot--;
        }
        return slot;
    }

    long wordOf(int slot) {
        return bytes.getLong(SLOTS + slot * Long.BYTES);
    }

    /**
     * The way to an entry for a Chronicle tailer.
     *
     * @param document the number, within the segment, of an indexed document at or before the entry's
     * @param entryPosition where the entry begins, or 0 for the segment's first
     */
    public record SeekPoint(int document, long entryPosition) {
        public static final SeekPoint START = new SeekPoint(0, 0);
    }
}
