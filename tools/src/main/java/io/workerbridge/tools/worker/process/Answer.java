package io.workerbridge.tools.worker.process;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;

/** What a child gave for one input: an output, or an error. */
record Answer(int status, Payload output, String message, String traceback) {
    static Answer of(Payload output) {
        return new Answer(Status.SUCCESS, output, "", "");
    }

    static Answer error(int status, String message, String traceback) {
        return new Answer(status, Payload.EMPTY, message, traceback);
    }

    Result resultOf(Action.Infer infer, Timing timing) {
        if (status == Status.SUCCESS) {
            return new Result.Infer(infer, timing, output);
        }
        ActionRef ref = infer.ref();
        return new Result.Failure(ref.with(ref.tags().withTraceback(traceback)), status, message);
    }
}
