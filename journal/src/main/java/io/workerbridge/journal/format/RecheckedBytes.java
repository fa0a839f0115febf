package io.workerbridge.journal.format;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.zip.CRC32C;

/**
 * Reads an entry that is too large for the read buffer, and so has to be read a second time after it was checked. It
 * checksums what it hands out, and withholds the last piece if that differs, so a damaged entry never arrives whole.
 */
final class RecheckedBytes implements SegmentBytes {
    private final CRC32C checksum = new CRC32C();
    private final ReadBuffer buffer;
    private final Entry entry;
    private long checkedTo;
    private boolean hasChanged;

    RecheckedBytes(ReadBuffer buffer, Entry entry) {
        this.buffer = buffer;
        this.entry = entry;
    }

    /** Begins on the entry that was just decoded. */
    SegmentBytes reset() {
        hasChanged = false;
        rewind();
        return this;
    }

    @Override
    public void read(long position, ByteBuffer target, int count) throws IOException {
        if (position < checkedTo) {
            rewind();
        }
        // The checksum also covers the fields around the header, and whatever else the caller has skipped.
        if (!buffer.digest(checkedTo, (int) (position - checkedTo), checksum)) {
            rewind();
            return;
        }
        checkedTo = position;
        int start = target.position();
        buffer.read(position, target, count);
        checksum.update(target.slice(start, target.position() - start));
        checkedTo += target.position() - start;
        hasChanged |= isLastPiece() && !matchesEntry();
        if (hasChanged) {
            throw new IOException("its bytes changed on the disk while it was being read");
        }
    }

    private boolean isLastPiece() {
        return checkedTo
                == (entry.bodyLength == 0
                        ? entry.headerPosition + entry.headerLength
                        : entry.bodyPosition + entry.bodyLength);
    }

    /** An empty body still has a field of its own after the header. */
    private boolean matchesEntry() throws IOException {
        long from = checkedTo;
        checkedTo = entry.bodyPosition + entry.bodyLength;
        return buffer.digest(from, (int) (checkedTo - from), checksum) && (int) checksum.getValue() == entry.checksum;
    }

    private void rewind() {
        checksum.reset();
        checkedTo = entry.checkedFrom;
    }
}
