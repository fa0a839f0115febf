package io.workerbridge.client;

import io.workerbridge.protocol.Text;
import java.util.HexFormat;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * How far a client has read a worker's results. Save it, and give it to a later client to carry on from there.
 *
 * @param journalId the worker's journal, or 0 before the first connection
 * @param run the run of that journal in which the sequence was read
 * @param sequence the last result that was processed
 */
public record ClientPosition(long journalId, long run, long sequence) {
    /** No position: start after whatever was last acknowledged. */
    public static final ClientPosition NONE = new ClientPosition(0, 0, 0);

    /**
     * Reads what {@link #toString} wrote.
     *
     * @throws IllegalArgumentException if the text is anything else
     */
    public static ClientPosition parse(String text) {
        Matcher parts =
                Pattern.compile("([0-9a-f]{16}):(\\d{1,19}):(\\d{1,18})").matcher(text.strip());
        if (!parts.matches()) {
            throw new IllegalArgumentException("not a position, which is JOURNAL:RUN:SEQUENCE: " + Text.brief(text));
        }
        return new ClientPosition(
                Long.parseUnsignedLong(parts.group(1), 16),
                Long.parseLong(parts.group(2)),
                Long.parseLong(parts.group(3)));
    }

    @Override
    public String toString() {
        return HexFormat.of().toHexDigits(journalId) + ":" + run + ":" + sequence;
    }
}
