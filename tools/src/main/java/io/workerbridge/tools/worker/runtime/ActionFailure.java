package io.workerbridge.tools.worker.runtime;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.Text;

/** An action cannot be carried out. It becomes that action's error result. */
public final class ActionFailure extends Exception {
    private static final long serialVersionUID = 1L;

    private final int status;

    public ActionFailure(int status, String message) {
        super(message, null, false, false);
        this.status = status;
    }

    public static ActionFailure badModel(String file, String problem) {
        return new ActionFailure(Status.INVALID_MODEL_PATH, Text.brief(file) + ": " + problem);
    }

    int status() {
        return status;
    }

    Result resultOf(Action action) {
        return new Result.Failure(action.ref(), status, requireNonNull(getMessage()));
    }
}
