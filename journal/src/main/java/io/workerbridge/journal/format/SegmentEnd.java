package io.workerbridge.journal.format;

import static java.nio.ByteOrder.LITTLE_ENDIAN;

import io.workerbridge.journal.disk.DiskFile;
import java.io.IOException;
import java.nio.ByteBuffer;

/**
 * Where a segment's entries end.
 *
 * @param lastWord the position of the last document's word, or {@link #UNKNOWN}
 * @param entriesEnd the end of the last whole entry
 */
public record SegmentEnd(long lastWord, long entriesEnd) {
    public static final long UNKNOWN = -1;

    /** The end of a segment of format 2 that has no entry. If it has its time mark, a tailer waits behind that. */
    public static SegmentEnd ofEmpty(DiskFile file) throws IOException {
        int afterMark = SegmentHead.BYTES + TimeMark.BYTES;
        return new SegmentEnd(UNKNOWN, TimeMark.before(afterMark, file) != null ? afterMark : SegmentHead.BYTES);
    }

    /** Where the word that ends the file belongs. */
    public long position() {
        return Framing.align(entriesEnd);
    }

    /**
     * Ends a file here, as its writer would have: commits the last document, marks the end, and frees what follows. A
     * Chronicle tailer may be waiting in the file, so the end is marked before the commit lets it get that far.
     */
    public void applyTo(DiskFile file) throws IOException {
        boolean grows = file.size() < position() + Framing.WORD;
        try {
            file.write(
                    position(),
                    ByteBuffer.allocate(Framing.WORD).order(LITTLE_ENDIAN).putInt(0, Framing.END_OF_FILE));
        } catch (IOException e) {
            // Only Chronicle's tailers need the mark, and a full disk must not stop a start.
            if (!grows) {
                throw e;
            }
        }
        int word = (int) (entriesEnd - lastWord - Framing.WORD);
        if (lastWord != UNKNOWN && file.read(lastWord, Framing.WORD).getInt() != word) {
            file.changeMapped(lastWord, Framing.WORD, bytes -> bytes.putInt(0, word, LITTLE_ENDIAN));
        }
        SegmentHead.clearLastWordPast(file, entriesEnd);
        file.truncate(position() + Framing.WORD);
    }
}
