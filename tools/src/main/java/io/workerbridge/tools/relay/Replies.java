package io.workerbridge.tools.relay;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.ResultEncoder;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.RationedLog;
import java.util.function.LongSupplier;

/** Makes the results that a controller is sent. None is one on which Clockwork's controller aborts. */
final class Replies {
    private final RationedLog log;
    private final LongSupplier clock;
    private final RouteCounters counters;

    Replies(RationedLog log, LongSupplier clock, RouteCounters counters) {
        this.counters = counters;
        this.log = log;
        this.clock = clock;
    }

    /** A result, and the action as the controller sent it, which has the offset of its clock. */
    record Reply(ActionRef action, Result result) {
        int bytes() {
            return result instanceof Result.Failure failure
                    ? failure.message().length()
                    : ResultEncoder.bodyOf(result).length();
        }

        /** The worker's instants are on the relay's clock by now. */
        void addTo(FrameWriter writer, long nowNs) {
            ActionRef ref = new ActionRef(
                    action.id(), action.type(), 0, 0, result.ref().receivedNs(), action.clockOffsetNs(), 0, false);
            long answeredNs = result.ref().answeredNs();
            ResultEncoder.encode(result, ref, answeredNs != 0 ? answeredNs : nowNs, writer.newHeader());
            writer.add(FrameType.of(result), 0, ResultEncoder.bodyOf(result), nowNs);
        }
    }

    Reply of(Action action, Result result) {
        Result sent = harmless(action, result);
        counters.traffic.onResult(
                FrameType.of(sent), sent.status(), action.ref().receivedNs(), clock.getAsLong());
        return new Reply(action.ref(), sent);
    }

    Reply failure(Action action, int status, String message) {
        counters.ownResults.incrementRelease();
        return of(action, new Result.Failure(action.ref(), status, message));
    }

    private Result harmless(Action action, Result result) {
        if (action instanceof Action.EvictWeights evict && result instanceof Result.Failure failure) {
            log.warn(
                    "answering the eviction of model {} from GPU {} with success, since an error aborts"
                            + " Clockwork's controller: {}",
                    evict.modelId(),
                    evict.gpuId(),
                    Text.brief(failure.message()));
            long nowNs = clock.getAsLong();
            return new Result.EvictWeights(action.ref(), Timing.between(nowNs, nowNs));
        }
        if (result instanceof Result.Infer infer && (infer.gpuClock() == 0 || infer.gpuClockBefore() == 0)) {
            return new Result.Infer(
                    infer.ref(),
                    infer.copyInput(),
                    infer.exec(),
                    infer.copyOutput(),
                    infer.gpuId(),
                    orNominal(infer.gpuClockBefore()),
                    orNominal(infer.gpuClock()),
                    infer.output());
        }
        return result;
    }

    private static int orNominal(int rate) {
        return rate == 0 ? Result.Infer.NOMINAL_GPU_CLOCK : rate;
    }
}
