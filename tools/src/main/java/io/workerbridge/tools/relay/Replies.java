package io.workerbridge.tools.relay;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.HeaderWriter;
import io.workerbridge.protocol.ResultEncoder;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.RateLimitedLog;
import java.nio.ByteBuffer;
import java.util.function.LongSupplier;

/** Makes the results that a controller is sent. None is one on which Clockwork's controller aborts. */
final class Replies {
    private final RateLimitedLog log;
    private final LongSupplier clock;
    private final RouteCounters counters;
    private final HeaderWriter header = new HeaderWriter();
    private boolean isControllerGone;

    Replies(RateLimitedLog log, LongSupplier clock, RouteCounters counters) {
        this.counters = counters;
        this.log = log;
        this.clock = clock;
    }

    void onControllerGone() {
        isControllerGone = true;
    }

    Reply of(Action action, Result result) {
        Result sent = safeForClockwork(action, result);
        long nowNs = clock.getAsLong();
        counters.traffic.onResult(
                FrameType.of(sent), sent.status(), action.ref().receivedNs(), nowNs);
        // The worker's instants are on the relay's clock by now, and the action has the offset of the controller's.
        ActionRef ref = new ActionRef(
                action.id(),
                action.type(),
                0,
                0,
                sent.ref().receivedNs(),
                action.ref().clockOffsetNs(),
                0,
                false);
        long answeredNs = sent.ref().answeredNs();
        ResultEncoder.encode(sent, ref, answeredNs != 0 ? answeredNs : nowNs, header.clear());
        ByteBuffer bytes = ByteBuffer.allocate(header.length());
        header.copyTo(0, bytes, header.length());
        return new Reply(FrameType.of(sent), bytes.flip(), ResultEncoder.bodyOf(sent));
    }

    Reply failure(Action action, int status, String message) {
        counters.ownResults.incrementRelease();
        return of(action, new Result.Failure(action.ref(), status, message));
    }

    private Result safeForClockwork(Action action, Result result) {
        if (action instanceof Action.EvictWeights evict && result instanceof Result.Failure failure) {
            if (!isControllerGone) {
                log.warn(
                        "answering the eviction of model {} from GPU {} with success, since an error aborts"
                                + " Clockwork's controller: {}",
                        evict.modelId(),
                        evict.gpuId(),
                        Text.brief(failure.message()));
            }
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
