package io.workerbridge.tools.relay;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.ActionCodec;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** An action that the relay is not done with. Two are never equal, however alike. */
final class OpenAction {
    /** What the worker is to run. A load that has to be undone becomes an eviction. */
    Action action;

    /** When its timeout began, on the {@link Forwarder}'s waiting clock. */
    final long takenNs;

    /** Its outcome at the worker, once it has been forwarded. */
    @Nullable
    CompletableFuture<Result> future;

    /** Whether the controller has been told that this load failed, though it may yet succeed. */
    boolean isGivenUp;

    /** For how long since then the worker has been connected. */
    long givenUpForNs;

    /** Whether a later action has loaded the same weights, so that these must not be evicted. */
    boolean isOvertaken;

    int failedAttempts;

    /** The count of gaps in the worker's results when it was forwarded. */
    long gapsBefore;

    OpenAction(Action action, long takenNs) {
        this.action = action;
        this.takenNs = takenNs;
    }

    /** The heap that it takes beyond what every action does. */
    static long bytesOf(Action action) {
        return (long) ActionCodec.bodyOf(action).length() + ActionCodec.extraHeapBytes(action);
    }

    boolean isLoad() {
        return action instanceof Action.LoadWeights;
    }

    boolean isEviction() {
        return action instanceof Action.EvictWeights;
    }

    /** Whether both load or evict weights, on one device. */
    boolean sharesDeviceWith(OpenAction other) {
        return gpuId() >= 0 && gpuId() == other.gpuId();
    }

    /** Whether both load or evict one model's weights, on one device. */
    boolean sharesWeightsWith(OpenAction other) {
        return sharesDeviceWith(other) && modelId() == other.modelId();
    }

    void turnIntoEviction() {
        action = new Action.EvictWeights(action.id(), modelId(), gpuId());
    }

    private int modelId() {
        return ((Action.Scheduled) action).modelId();
    }

    private int gpuId() {
        if (action instanceof Action.LoadWeights load) {
            return load.gpuId();
        }
        return action instanceof Action.EvictWeights evict ? evict.gpuId() : -1;
    }
}
