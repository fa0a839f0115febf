package io.workerbridge.protocol;

/**
 * The worker's last frame on a resumable connection.
 *
 * @param endSequence at an orderly stop, one past this run's last result; otherwise 0
 */
public record Goodbye(int reason, String message, long endSequence) {
    public static final int SHUTTING_DOWN = 1;
    public static final int REPLACED = 2;
    public static final int PROTOCOL_ERROR = 3;
    public static final int UNSUPPORTED_VERSION = 4;
    public static final int JOURNAL_FULL = 5;
    public static final int JOURNAL_FAILED = 6;
    public static final int WORKER_EXITED = 7;

    public Goodbye(int reason, String message) {
        this(reason, message, 0);
    }

    public static Goodbye decode(HeaderReader header) throws ProtocolException {
        return new Goodbye((int) header.optionalVarint(1), header.optionalString(2), header.optionalVarint(3));
    }

    public HeaderWriter encode(HeaderWriter header) {
        header.uint32(1, reason).string(2, message);
        return endSequence == 0 ? header : header.varint(3, endSequence);
    }
}
