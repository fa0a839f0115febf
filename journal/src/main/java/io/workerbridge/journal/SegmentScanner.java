package io.workerbridge.journal;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;

/**
 * Reads a segment's file without Chronicle, whose tailers stop in silence at damage and need a writable directory to
 * be sure of anything. It trusts only stamps and checksums.
 */
final class SegmentScanner implements Window.Source, AutoCloseable {
    private final DiskFile file;
    private final Entry entry;
    private final Window window;
    private long position;
    private long stoppedAt;
    private boolean stoppedAtDebris;

    /** Takes over the file. */
    SegmentScanner(DiskFile file, Entry entry) {
        this.file = file;
        this.entry = entry;
        this.window = entry.window();
    }

    Path file() {
        return file.path();
    }

    /** The end of the last entry that was accepted. */
    long position() {
        return position;
    }

    /** Where the last {@link #walk} ended, on an entry or not. */
    long stoppedAt() {
        return stoppedAt;
    }

    /** Whether the last {@link #walk} ended on something that is neither an entry nor the end. */
    boolean stoppedAtDebris() {
        return stoppedAtDebris;
    }

    /** Loads the next whole entry, and says whether there was one. */
    boolean next() throws IOException {
        if (!walk() && !search(position)) {
            return false;
        }
        accept();
        return true;
    }

    /** Moves past the entry that was just loaded. */
    void accept() {
        position = entry.end();
    }

    /** Loads the next entry if Chronicle's framing leads to it. */
    boolean walk() throws IOException {
        window.lookAt(this);
        // A read beside the writer can be stale or see half an entry. A second read of a committed one cannot.
        for (int attempt = 0; attempt < 3; attempt++) {
            if (walkOnce()) {
                return true;
            }
            window.forget();
            if (attempt > 0 && !stoppedAtDebris) {
                break;
            }
        }
        return false;
    }

    /** Loads the first whole entry from a position on, whatever lies between. */
    boolean search(long from) throws IOException {
        return search(from, file.size());
    }

    /** Moves to the end of the last entry below a sequence, and gives that entry's sequence, or 0 if there is none. */
    long seek(long sequence) throws IOException {
        return seek(sequence, file.size());
    }

    /** The same among the entries that begin before a position. */
    long seek(long sequence, long before) throws IOException {
        long low = 0;
        long high = before;
        while (high - low > Window.CAPACITY) {
            long middle = (low + high) / 2 & -EntryFormat.ALIGNMENT;
            if (search(middle, high) && entry.sequence() < sequence && !entry.isUncommitted()) {
                low = entry.position();
            } else {
                high = middle;
            }
        }
        position = 0;
        long below = 0;
        for (long at = low; search(at, high) && entry.sequence() < sequence; at = entry.end()) {
            if (!entry.isUncommitted()) {
                accept();
                below = entry.sequence();
            }
        }
        return below;
    }

    /** Where the entries end. A trimmed file says so in its last word, and any other is searched. */
    long end() throws IOException {
        long size = file.size();
        ByteBuffer last = file.read(Math.max(0, size - EntryFormat.WORD), EntryFormat.WORD);
        if (last.remaining() == EntryFormat.WORD && last.getInt() == EntryFormat.END_OF_FILE) {
            return size - EntryFormat.WORD;
        }
        seek(Long.MAX_VALUE);
        return position;
    }

    /** The mark before the entry that was just loaded, if it is the segment's first and has one. */
    @Nullable
    TimeMark timeMark() throws IOException {
        return TimeMark.before(entry.position(), file);
    }

    /** The salt of the file's first entry, if the framing leads to something that could be one. */
    OptionalLong guessSalt() throws IOException {
        walk();
        return stoppedAtDebris && window.show(stoppedAt, EntryFormat.PAYLOAD)
                ? OptionalLong.of(window.longAt(stoppedAt + EntryFormat.STAMP) ^ stoppedAt)
                : OptionalLong.empty();
    }

    @Override
    public void read(long from, ByteBuffer target) throws IOException {
        file.read(from, target);
    }

    @Override
    public void close() {
        file.close();
    }

    private boolean walkOnce() throws IOException {
        stoppedAt = position;
        while (!entry.load(stoppedAt)) {
            int word = window.show(stoppedAt, EntryFormat.WORD) ? window.intAt(stoppedAt) : 0;
            if (!EntryFormat.isMetaData(word)) {
                stoppedAtDebris = EntryFormat.isCommitted(word);
                return false;
            }
            stoppedAt += EntryFormat.documentLength(word);
        }
        stoppedAtDebris = false;
        return !entry.isUncommitted();
    }

    private boolean search(long from, long to) throws IOException {
        window.lookAt(this);
        for (long at = from; at < to && window.show(at, EntryFormat.PAYLOAD); at += EntryFormat.ALIGNMENT) {
            at = window.skipZeros(at + EntryFormat.STAMP) - EntryFormat.STAMP;
            if (at < to && entry.load(at)) {
                return true;
            }
        }
        return false;
    }
}
