package io.workerbridge.tools.relay;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.RateLimitedLog;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Empties the worker's caches for each new controller, before any of its actions is forwarded. */
final class CacheClearing {
    private static final long EARLIER_LOADS_WAIT_NS = SECONDS.toNanos(5);

    private enum State {
        /** A predecessor's LoadWeights would otherwise finish after the ClearCache, and stay. */
        AWAITING_EARLIER_LOADS,
        CLEARING,
        DONE
    }

    private final Upstream upstream;
    private final boolean isEnabled;
    private final RateLimitedLog log;

    /** Actions for earlier controllers that change the cache, and may still be running. */
    private final List<CompletableFuture<Result>> earlier = new ArrayList<>();

    private State state = State.DONE;
    private CompletableFuture<Result> clearing = new CompletableFuture<>();
    private String controller = "";
    private long beganNs;

    CacheClearing(Upstream upstream, boolean isEnabled, RateLimitedLog log) {
        this.upstream = upstream;
        this.isEnabled = isEnabled;
        this.log = log;
    }

    void onNewController(String name, long nowNs) {
        controller = name;
        beganNs = nowNs;
        state = isEnabled ? State.AWAITING_EARLIER_LOADS : State.DONE;
    }

    /** Takes a load that its controller has left behind. */
    void adopt(CompletableFuture<Result> load) {
        if (isEnabled) {
            earlier.removeIf(CompletableFuture::isDone);
            earlier.add(load);
        } else {
            load.cancel(false);
        }
    }

    /** Takes the next step, and returns whether actions may be forwarded. */
    boolean poll(long nowNs) {
        if (state == State.CLEARING && clearing.isDone()) {
            onCleared();
        } else if (state == State.AWAITING_EARLIER_LOADS && !upstream.isTaken()) {
            earlier.removeIf(CompletableFuture::isDone);
            if (earlier.isEmpty() || nowNs - beganNs > EARLIER_LOADS_WAIT_NS) {
                clear();
            }
        }
        return state == State.DONE;
    }

    private void clear() {
        earlier.forEach(action -> action.cancel(false));
        earlier.clear();
        state = State.CLEARING;
        clearing = upstream.submit(new Action.ClearCache(0));
        earlier.add(clearing);
    }

    private void onCleared() {
        state = clearing.isCompletedExceptionally() ? State.AWAITING_EARLIER_LOADS : State.DONE;
        if (state == State.DONE && clearing.join() instanceof Result.Failure failure) {
            log.warn("the worker did not clear its caches for {}: {}", controller, Text.brief(failure.message()));
        }
    }
}
