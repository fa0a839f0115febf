package io.workerbridge.tools.worker.process;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;

/**
 * What a child gave for one input: an output, or an error.
 *
 * @param durationNs how long the child says that it worked on the batch, or 0
 */
record Answer(int status, Payload output, long durationNs, String message, String traceback) {
    static Answer of(Payload output, long durationNs) {
        return new Answer(Status.SUCCESS, output, durationNs, "", "");
    }

    static Answer error(int status, String message, String traceback) {
        return new Answer(status, Payload.EMPTY, 0, message, traceback);
    }

    Result resultOf(Action.Infer infer, Timing timing) {
        if (status == Status.SUCCESS) {
            long ownNs = durationNs > 0 ? Math.min(durationNs, timing.durationNs()) : timing.durationNs();
            return new Result.Infer(infer, new Timing(timing.beginNs(), timing.endNs(), ownNs), output);
        }
        ActionRef ref = infer.ref();
        return new Result.Failure(ref.with(ref.tags().withTraceback(traceback)), status, message);
    }
}
