package io.workerbridge.journal.format;

/** How Chronicle frames documents: each follows an aligned, little-endian word with 30 bits of length and two flags. */
public final class Framing {
    public static final int WORD = 4;

    /** The word of a document that is still open, and of the space after the last one. */
    public static final int UNCOMMITTED = 0;

    public static final int END_OF_FILE = 0xC000_0000;

    static final int METADATA = 1 << 30;

    private Framing() {}

    public static long align(long position) {
        return (position + WORD - 1) & -WORD;
    }

    public static boolean isCommitted(int word) {
        return word > 0;
    }

    /** Where the contents of a committed document end. The next word is at the next aligned position. */
    public static long documentEnd(long wordPosition, int word) {
        return wordPosition + WORD + (word & (METADATA - 1));
    }

    static boolean isMetadata(int word) {
        return word > METADATA;
    }
}
