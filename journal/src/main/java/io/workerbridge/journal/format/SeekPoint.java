package io.workerbridge.journal.format;

/**
 * The way to an entry for a Chronicle tailer.
 *
 * @param document the number, within the segment, of an indexed document at or before the entry's
 * @param entryPosition where the entry begins, or 0 for the segment's first
 */
public record SeekPoint(int document, long entryPosition) {
    public static final SeekPoint START = new SeekPoint(0, 0);
}
