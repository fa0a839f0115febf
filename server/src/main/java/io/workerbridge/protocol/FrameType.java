package io.workerbridge.protocol;

import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;

/** The numbers in a frame's type word. */
public final class FrameType {
    public static final int FIRST_ACTION = 1;
    public static final int INFER = 3;
    public static final int LAST_ACTION = 6;
    public static final int ERROR_RESULT = 100;
    public static final int INFER_RESULT = 103;
    public static final int LAST_RESULT = 106;
    public static final int HELLO = 200;
    public static final int WELCOME = 201;
    public static final int ACK = 202;
    public static final int HEARTBEAT = 203;
    public static final int GOODBYE = 204;
    public static final int WINDOW = 205;
    public static final int CANCEL = 206;
    public static final int AVAILABILITY = 207;

    private static final ActionType[] ACTIONS = ActionType.values();

    private FrameType() {}

    public static boolean isAction(long type) {
        return FIRST_ACTION <= type && type <= LAST_ACTION;
    }

    public static boolean isResult(long type) {
        return ERROR_RESULT <= type && type <= LAST_RESULT;
    }

    @SuppressWarnings("EnumOrdinal") // A test holds the enum to the order of the wire.
    public static int of(ActionType type) {
        return FIRST_ACTION + type.ordinal();
    }

    public static int of(Result result) {
        return result instanceof Result.Failure
                ? ERROR_RESULT
                : ERROR_RESULT + of(result.ref().type());
    }

    static ActionType actionType(int type) throws ProtocolException {
        if (!isAction(type)) {
            throw new ProtocolException("type " + type + " is not an action");
        }
        return ACTIONS[type - FIRST_ACTION];
    }
}
