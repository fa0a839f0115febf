package io.workerbridge.journal;

/**
 * An entry's bytes: one Chronicle document, little-endian. Offsets count from the document's length word.
 *
 * <p>The stamp is the journal's secret salt XOR the entry's position in its file. It lets a reader find entries from
 * any byte, to seek or to pass damage, and not be fooled by a body that looks like an entry.
 */
final class EntryFormat {
    static final int STAMP = 4;
    static final int CHECKSUM = 12;
    static final int TYPE = 16;
    static final int SEQUENCE = 20;
    static final int TIME = 28;
    static final int HEADER_LENGTH = 36;
    static final int BODY_LENGTH = 40;
    static final int PAYLOAD = 44;

    /** The checksum covers everything from here to the end of the payload. */
    static final int CHECKED_FROM = TYPE;

    static final int ALIGNMENT = 4;
    static final int MAX_PAYLOAD = 600 << 20;

    // Chronicle's length word: 30 bits of length, and two flags.
    static final int WORD = 4;
    static final int LENGTH_MASK = (1 << 30) - 1;
    static final int META_DATA = 1 << 30;
    static final int END_OF_FILE = 0xC000_0000;

    private EntryFormat() {}

    static int align(int length) {
        return (length + ALIGNMENT - 1) & -ALIGNMENT;
    }

    static int storedLength(int payloadLength) {
        return align(PAYLOAD + payloadLength);
    }

    /** Whether Chronicle has committed a document here. */
    static boolean isCommitted(int word) {
        return word > 0;
    }

    /** From a length word to the next. */
    static int documentLength(int word) {
        return WORD + align(word & LENGTH_MASK);
    }

    static boolean isMetaData(int word) {
        return word > META_DATA;
    }
}
