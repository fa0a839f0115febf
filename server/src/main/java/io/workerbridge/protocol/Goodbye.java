package io.workerbridge.protocol;

/** The worker's last frame on a resumable connection. */
public record Goodbye(int reason, String message) {
    public static final int SHUTTING_DOWN = 1;
    public static final int REPLACED = 2;
    public static final int PROTOCOL_ERROR = 3;
    public static final int UNSUPPORTED_VERSION = 4;
    public static final int JOURNAL_FULL = 5;
    public static final int JOURNAL_FAILED = 6;
    public static final int WORKER_EXITED = 7;

    public static Goodbye decode(HeaderReader header) throws ProtocolException {
        return new Goodbye((int) header.optionalVarint(1), header.optionalString(2));
    }

    public HeaderWriter encode(HeaderWriter header) {
        return header.uint32(1, reason).string(2, message);
    }
}
