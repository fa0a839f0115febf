package io.workerbridge.journal.format;

import io.workerbridge.journal.disk.DiskFile;
import io.workerbridge.journal.format.SegmentHead.SeekPoint;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;

/**
 * Reads a segment's file without Chronicle, whose tailers stop in silence at damage. It trusts only stamps and
 * checksums. Unlike a tailer, it also reads the whole entries of a document that is still open.
 */
public final class SegmentScanner implements AutoCloseable {
    private static final long UNKNOWN = SegmentEnd.UNKNOWN;
    private static final int SALT_SAMPLES = 8;

    private enum Stop {
        AT_ENTRY,
        AT_ENTRY_WITH_BAD_FRAMING,
        AT_BAD_BYTES,
        AT_UNWRITTEN_SPACE,
        AT_END_OF_FILE
    }

    private final DiskFile file;
    private final EntryFormat format;
    private final EntryDecoder decoder;
    private final Entry entry;
    private final SegmentBytes source = this::read;

    // The end of the last accepted entry, and its document. The end of a document that is open is unknown.
    private long position;
    private long word = UNKNOWN;
    private long documentEnd = UNKNOWN;

    // The document of the entry that was last found.
    private long foundWord = UNKNOWN;
    private long foundDocumentEnd = UNKNOWN;

    private Stop stop = Stop.AT_UNWRITTEN_SPACE;
    private long stoppedAt;

    /** Takes ownership of the file. Each entry that is found is left in the decoder. */
    public SegmentScanner(DiskFile file, EntryFormat format, EntryDecoder decoder) {
        this.file = file;
        this.format = format;
        this.decoder = decoder;
        entry = decoder.entry();
    }

    public Path file() {
        return file.path();
    }

    public long size() throws IOException {
        return file.size();
    }

    /** For format 2. */
    public SegmentHead head() throws IOException {
        return SegmentHead.read(file);
    }

    /** The end of the last entry that was accepted. */
    public long position() {
        return position;
    }

    /** The end that the segment would have if it were cut after the last entry that was accepted. */
    public SegmentEnd cutHere() {
        return new SegmentEnd(word, position);
    }

    /** Where the last {@link #walk} met what was wrong, or else where it ended. */
    public long stoppedAt() {
        return stoppedAt;
    }

    /** Whether the last {@link #walk} met damage. It may have found a whole entry all the same. */
    public boolean metDamage() {
        return stop == Stop.AT_BAD_BYTES || stop == Stop.AT_ENTRY_WITH_BAD_FRAMING;
    }

    /** Finds and accepts the next whole entry, and returns whether there was one. */
    public boolean next() throws IOException {
        if (!walk() && !search()) {
            return false;
        }
        accept();
        return true;
    }

    /** Moves past the entry that was just found. */
    public void accept() {
        position = entry.end;
        word = foundWord;
        documentEnd = foundDocumentEnd;
    }

    /** Finds the next entry if Chronicle's framing leads to it. */
    public boolean walk() throws IOException {
        // A read that races with the writer can see half an entry. So read again: a committed entry does not change.
        for (int attempt = 0; attempt < 3; attempt++) {
            stop = step();
            if (stop == Stop.AT_ENTRY) {
                break;
            }
            decoder.invalidate();
            if (attempt > 0 && !metDamage()) {
                break;
            }
        }
        return stop == Stop.AT_ENTRY || stop == Stop.AT_ENTRY_WITH_BAD_FRAMING;
    }

    /** Finds the next whole entry, whatever lies before it. */
    public boolean search() throws IOException {
        return search(position, file.size());
    }

    /** Accepts the last entry below a sequence, by bisection, and returns its sequence, or 0 if there is none. */
    public long seek(long sequence) throws IOException {
        return seek(sequence, file.size());
    }

    /** The same among the entries that begin before a position. */
    public long seek(long sequence, long before) throws IOException {
        long low = 0;
        long high = before;
        while (high - low > ReadBuffer.CAPACITY) {
            long middle = (low + high) / 2;
            if (search(middle, high) && entry.sequence < sequence) {
                low = entry.position;
            } else {
                high = middle;
            }
        }
        moveTo(0);
        long below = 0;
        for (long at = low; search(at, high) && entry.sequence < sequence; at = entry.end) {
            accept();
            below = entry.sequence;
        }
        return below;
    }

    /** The way that a Chronicle tailer can safely take to the next entry, or null if there is none. For format 2. */
    public @Nullable SeekPoint seekPointOfNext() throws IOException {
        SegmentHead head = head();
        if (!head.isIntact() || !next()) {
            return null;
        }
        long target = entry.position;
        int slot = head.slotBefore(target);
        return slot == 0 || decode(head.wordOf(slot) + Framing.WORD)
                ? new SeekPoint(slot * SegmentHead.INDEX_SPACING, target)
                : null;
    }

    /** Whether the file was ended, and has nothing beyond its end. */
    public boolean isTrimmed() throws IOException {
        ByteBuffer last = file.read(Math.max(0, file.size() - Framing.WORD), Framing.WORD);
        return last.remaining() == Framing.WORD && last.getInt() == Framing.END_OF_FILE;
    }

    /** Where the entries end, in constant time if the file is trimmed. Otherwise it accepts them all. */
    public long end() throws IOException {
        if (isTrimmed()) {
            return file.size() - Framing.WORD;
        }
        long hint = hasHead() ? head().lastWord() : 0;
        // Only a walk from a document's start learns where its length word is, and an open one needs that to be ended.
        moveTo(hint > 0 && hint < file.size() && decode(hint + Framing.WORD) ? hint : 0);
        while (walk() || (stop != Stop.AT_END_OF_FILE && search())) {
            accept();
        }
        return Math.min(Framing.align(position), file.size());
    }

    /** The mark before the entry that was just found, if that is the segment's first and has one. */
    public @Nullable TimeMark timeMark() throws IOException {
        return TimeMark.before(entry.position - Framing.WORD, file);
    }

    /** The salt of each of the first few things that look like entries, for a journal that has lost its own. */
    public List<Long> sampleSalts() throws IOException {
        walk();
        List<Long> salts = new ArrayList<>();
        long at = stoppedAt;
        for (int i = 0; i < SALT_SAMPLES; i++) {
            // An entry follows either a document's word or another entry.
            OptionalLong salt = decoder.saltOf(format, source, Framing.align(at) + Framing.WORD);
            salt = salt.isPresent() ? salt : decoder.saltOf(format, source, at);
            if (salt.isEmpty()) {
                break;
            }
            salts.add(salt.getAsLong());
            at = entry.end;
        }
        return salts;
    }

    @Override
    public void close() {
        file.close();
    }

    private boolean hasHead() {
        return format instanceof EventFormat;
    }

    private void moveTo(long boundary) {
        position = boundary;
        word = UNKNOWN;
        documentEnd = UNKNOWN;
    }

    private Stop step() throws IOException {
        if (position == 0 || position == documentEnd) {
            return stepToNextDocument();
        }
        stoppedAt = position;
        if (decode(position)) {
            return onFound(word, documentEnd);
        }
        if (word == UNKNOWN) {
            return stepToNextDocument();
        }
        // The document may have been committed since its word was read.
        ByteBuffer now = file.read(word, Framing.WORD);
        int value = now.remaining() == Framing.WORD ? now.getInt() : Framing.UNCOMMITTED;
        if (value != Framing.UNCOMMITTED) {
            return Framing.documentEnd(word, value) == position ? stepToNextDocument() : Stop.AT_BAD_BYTES;
        }
        stoppedAt = word;
        return wordAt(Framing.align(position)) == Framing.END_OF_FILE ? Stop.AT_BAD_BYTES : Stop.AT_UNWRITTEN_SPACE;
    }

    private Stop stepToNextDocument() throws IOException {
        stoppedAt = Math.max(hasHead() ? SegmentHead.BYTES : 0, Framing.align(position));
        int value = wordAt(stoppedAt);
        // The entry is tried whatever the word says, since the word has no checksum.
        while (!decode(stoppedAt + Framing.WORD)) {
            if (value == Framing.END_OF_FILE) {
                return Stop.AT_END_OF_FILE;
            }
            if (!Framing.isMetadata(value)) {
                return Framing.isCommitted(value) ? Stop.AT_BAD_BYTES : Stop.AT_UNWRITTEN_SPACE;
            }
            stoppedAt = Framing.align(Framing.documentEnd(stoppedAt, value));
            value = wordAt(stoppedAt);
        }
        if (position == 0 && hasHead() && !head().isIntact()) {
            return onBadFraming(0);
        }
        if (value < 0 || Framing.isMetadata(value)) {
            return onBadFraming(stoppedAt);
        }
        return onFound(stoppedAt, value == Framing.UNCOMMITTED ? UNKNOWN : Framing.documentEnd(stoppedAt, value));
    }

    private Stop onFound(long itsWord, long itsEnd) throws IOException {
        if (itsEnd != UNKNOWN && entry.end != itsEnd && (entry.end > itsEnd || isBoundary(entry.end))) {
            return onBadFraming(itsWord);
        }
        foundWord = itsWord;
        foundDocumentEnd = itsEnd;
        return Stop.AT_ENTRY;
    }

    /** Forgets the document, so that one bad word is reported once. */
    private Stop onBadFraming(long at) {
        stoppedAt = at;
        foundWord = UNKNOWN;
        foundDocumentEnd = UNKNOWN;
        return Stop.AT_ENTRY_WITH_BAD_FRAMING;
    }

    /** Whether another document, or the end of the file, begins after a position. */
    private boolean isBoundary(long at) throws IOException {
        long next = Framing.align(at);
        return wordAt(next) == Framing.END_OF_FILE || decoder.isStamped(format, source, next + Framing.WORD);
    }

    private boolean search(long from, long to) throws IOException {
        foundWord = UNKNOWN;
        foundDocumentEnd = UNKNOWN;
        ReadBuffer buffer = decoder.bufferOf(source);
        for (long at = from; at < to && buffer.load(at, format.prefixBytes()); at++) {
            at += format.skip(buffer.bytes(), buffer.offsetOf(at), at, buffer.remaining(at) - format.prefixBytes());
            if (at < to && decode(at)) {
                return true;
            }
        }
        return false;
    }

    private boolean decode(long at) throws IOException {
        return decoder.decode(format, source, at);
    }

    private int wordAt(long at) throws IOException {
        return decoder.bufferOf(source).wordAt(at);
    }

    private void read(long from, ByteBuffer target, int count) throws IOException {
        int limit = target.limit();
        try {
            file.read(from, target.limit(target.position() + count));
        } finally {
            target.limit(limit);
        }
    }
}
