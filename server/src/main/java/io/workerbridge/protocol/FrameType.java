package io.workerbridge.protocol;

import io.workerbridge.api.ActionType;
import io.workerbridge.api.Result;
import java.util.List;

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

    private static final List<ActionType> ACTIONS = List.of(
            ActionType.LOAD_MODEL_FROM_DISK,
            ActionType.LOAD_WEIGHTS,
            ActionType.INFER,
            ActionType.EVICT_WEIGHTS,
            ActionType.CLEAR_CACHE,
            ActionType.GET_WORKER_STATE);

    private FrameType() {}

    public static boolean isAction(long type) {
        return FIRST_ACTION <= type && type <= LAST_ACTION;
    }

    public static boolean isResult(long type) {
        return ERROR_RESULT <= type && type <= LAST_RESULT;
    }

    public static int of(ActionType type) {
        return switch (type) {
            case LOAD_MODEL_FROM_DISK -> 1;
            case LOAD_WEIGHTS -> 2;
            case INFER -> 3;
            case EVICT_WEIGHTS -> 4;
            case CLEAR_CACHE -> 5;
            case GET_WORKER_STATE -> 6;
        };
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
        return ACTIONS.get(type - FIRST_ACTION);
    }
}
