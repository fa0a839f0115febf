package io.workerbridge.protocol;

/** The six little-endian words that begin every frame. */
public final class Prefix {
    public static final int LENGTH = 48;
    public static final int MAX_HEADER_BYTES = 10 << 20;
    public static final int MAX_BODY_BYTES = 512 << 20;

    /** Far more than any real header has in a repeated field, and few enough that decoding them is safe. */
    public static final int MAX_LIST_ITEMS = 1 << 18;

    public static final int HEADER_LENGTH = 0;
    public static final int BODY_LENGTH = 8;
    public static final int TYPE = 16;
    static final int MESSAGE_ID = 24;
    static final int TIMESTAMP = 32;
    static final int CLOCK_DELTA = 40;

    /** Who sent a frame, which decides the types that it may have. */
    public enum Sender {
        CONTROLLER,
        WORKER;

        boolean maySend(long type) {
            return type == FrameType.HEARTBEAT
                    || (this == CONTROLLER
                            ? FrameType.isAction(type)
                                    || type == FrameType.HELLO
                                    || type == FrameType.ACK
                                    || type == FrameType.CANCEL
                            : FrameType.isResult(type)
                                    || type == FrameType.WELCOME
                                    || type == FrameType.GOODBYE
                                    || type == FrameType.WINDOW
                                    || type == FrameType.AVAILABILITY);
        }
    }

    private Prefix() {}

    /** Refuses a prefix before anything is allocated for the lengths that it gives. */
    public static void check(long type, long headerLength, long bodyLength, Sender sender, int maxBodyBytes)
            throws ProtocolException {
        if (!sender.maySend(type)) {
            throw new ProtocolException("unknown frame type " + Long.toUnsignedString(type));
        }
        checkLength("header", headerLength, MAX_HEADER_BYTES);
        if (bodyLength != 0 && type != FrameType.INFER && type != FrameType.INFER_RESULT) {
            throw new ProtocolException("a frame of type " + type + " may not have a body");
        }
        checkLength("body", bodyLength, maxBodyBytes);
    }

    private static void checkLength(String part, long length, int limit) throws ProtocolException {
        if (length < 0 || length > limit) {
            throw new ProtocolException(
                    "a " + part + " of " + Long.toUnsignedString(length) + " bytes is past the limit of " + limit);
        }
    }
}
