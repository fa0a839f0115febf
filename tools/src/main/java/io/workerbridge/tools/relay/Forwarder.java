package io.workerbridge.tools.relay;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.UnansweredException;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.RationedLog;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/** Sees that each action of one controller gets one reply, from the worker if it can be had. */
final class Forwarder {
    private static final long STRAY_PATIENCE_NS = SECONDS.toNanos(5);
    private static final long RETRY_NS = MILLISECONDS.toNanos(100);
    private static final Duration USUAL_TIMEOUT = Duration.ofMinutes(10);

    private enum State {
        /** A predecessor's LoadWeights would otherwise finish after the ClearCache, and stay. */
        AWAITING_STRAY_LOADS,
        CLEARING_CACHE,
        FORWARDING,
        /** What was forwarded may still be answered, and new actions are refused. */
        SHUTTING_DOWN,
        ENDED
    }

    /** An action without a reply. Two are never equal, however alike. */
    private static final class Open {
        final Action action;

        @Nullable
        CompletableFuture<Result> future;

        final long takenNs;

        /** For an eviction: a later action has loaded its weights, so it must not be sent again. */
        boolean isOvertaken;

        Open(Action action, long takenNs) {
            this.action = action;
            this.takenNs = takenNs;
        }
    }

    private final Peer controller;
    private final Upstream upstream;
    private final RelaySettings settings;
    private final Replies replies;
    private final RationedLog log;
    private final RouteCounters counters;
    private final Set<Open> open = new LinkedHashSet<>();
    private final List<CompletableFuture<Result>> strays;
    /** Evictions that the worker has not run. They are neither failed nor passed off as done, but sent again. */
    private final List<Open> owedEvictions = new ArrayList<>();

    private final long beganNs;
    private State state;
    private long openBytes;
    private long lineMovedNs;
    private long retryAtNs;

    /**
     * @param strays actions of earlier controllers that change the cache and may still be running; this adds its own
     */
    Forwarder(
            Peer controller,
            Upstream upstream,
            RelaySettings settings,
            List<CompletableFuture<Result>> strays,
            RationedLog log,
            RouteCounters counters) {
        this.counters = counters;
        this.controller = controller;
        this.upstream = upstream;
        this.settings = settings;
        this.strays = strays;
        this.log = log;
        replies = new Replies(log, settings.clock(), counters);
        beganNs = settings.clock().getAsLong();
        state = settings.clearsCache() ? State.AWAITING_STRAY_LOADS : State.FORWARDING;
    }

    boolean isIdle() {
        return open.isEmpty();
    }

    void take(Action action, boolean isInputDropped) {
        counters.traffic.onAction(FrameType.of(action.type()));
        int tooMuch = action instanceof Action.Infer ? Status.INFER_TOO_MUCH_INPUT : Status.RUNTIME_ERROR;
        if (state == State.SHUTTING_DOWN) {
            refuse(action, Status.SHUTTING_DOWN, "the relay is shutting down");
        } else if (upstream.isTaken() && !(action instanceof Action.EvictWeights)) {
            refuse(action, Status.RUNTIME_ERROR, "another controller has the worker");
        } else if (isInputDropped) {
            refuse(action, tooMuch, "the relay's heap has no room for the input");
        } else if (!hasRoomFor(action)) {
            refuse(
                    action,
                    tooMuch,
                    open.size() + " actions with " + openBytes
                            + " bytes of input are waiting in the relay, which is its limit");
        } else {
            Open item = new Open(action, action.ref().receivedNs());
            open.add(item);
            openBytes += ActionCodec.bodyOf(action).length();
            if (state == State.FORWARDING && upstream.isTaken()) {
                owedEvictions.add(item);
            } else if (state == State.FORWARDING) {
                payEvictions();
                forward(item);
            }
        }
    }

    void onTime(long nowNs) {
        if (nowNs >= retryAtNs) {
            retryAtNs = nowNs + RETRY_NS;
            payEvictions();
            expire(nowNs);
            counters.setWaiting(
                    open.size(),
                    openBytes,
                    open.isEmpty() ? 0 : nowNs - open.iterator().next().takenNs);
        }
    }

    void poll(long nowNs) {
        if (state != State.AWAITING_STRAY_LOADS || upstream.isTaken()) {
            return;
        }
        strays.removeIf(CompletableFuture::isDone);
        if (strays.isEmpty() || nowNs - beganNs > STRAY_PATIENCE_NS) {
            strays.forEach(stray -> stray.cancel(false));
            strays.clear();
            state = State.CLEARING_CACHE;
            CompletableFuture<Result> clearing = upstream.submit(new Action.ClearCache(0));
            strays.add(clearing);
            whenDone(clearing, this::onCleared);
        }
    }

    void onShutdown() {
        if (state != State.FORWARDING) {
            List.copyOf(open)
                    .forEach(item -> close(
                            item,
                            replies.failure(item.action, Status.SHUTTING_DOWN, "not run: the relay is shutting down")));
        }
        state = State.SHUTTING_DOWN;
    }

    /** Answers what is still open, and withdraws it, so that it does not run under the next controller. */
    void end(String reason) {
        state = State.ENDED;
        counters.setWaiting(0, 0, 0);
        strays.removeIf(CompletableFuture::isDone);
        for (Open item : List.copyOf(open)) {
            close(item, replies.failure(item.action, Status.SHUTTING_DOWN, reason));
            if (item.future != null && settings.clearsCache() && item.action instanceof Action.LoadWeights) {
                strays.add(item.future);
            } else if (item.future != null) {
                item.future.cancel(false);
            }
        }
    }

    /** A refused eviction would be reported as done, so those have as much room again. */
    private boolean hasRoomFor(Action action) {
        if (action instanceof Action.EvictWeights) {
            return open.size() < 2L * settings.maxActions();
        }
        return open.size() < settings.maxActions()
                && (openBytes < settings.maxBytes()
                        || ActionCodec.bodyOf(action).isEmpty());
    }

    private void refuse(Action action, int status, String reason) {
        controller.reply(replies.failure(action, status, "not run: " + reason));
    }

    private void onCleared(@Nullable Result result, @Nullable Throwable error) {
        if (state != State.CLEARING_CACHE) {
            return;
        }
        if (error != null) {
            state = State.AWAITING_STRAY_LOADS;
            return;
        }
        if (result instanceof Result.Failure failure) {
            log.warn("the worker did not clear its caches for {}: {}", controller.name, Text.brief(failure.message()));
        }
        state = State.FORWARDING;
        List.copyOf(open).forEach(this::forward);
    }

    private void expire(long nowNs) {
        Duration timeout = requireNonNullElse(settings.timeout(), USUAL_TIMEOUT);
        long lineNs = settings.timeout() == null ? lineMovedNs : Long.MIN_VALUE;
        List<Open> overdue = open.stream()
                .takeWhile(item -> nowNs - Math.max(item.takenNs, lineNs) > NANOSECONDS.convert(timeout))
                .filter(item -> !(item.action instanceof Action.EvictWeights))
                .toList();
        for (Open item : overdue) {
            close(
                    item,
                    replies.failure(
                            item.action,
                            Status.RUNTIME_ERROR,
                            "no result from the worker within " + timeout.toMillis() + " ms" + upstream.trouble()));
            if (item.future != null) {
                item.future.cancel(false);
            }
        }
    }

    private void payEvictions() {
        if (!owedEvictions.isEmpty() && !upstream.isTaken()) {
            List<Open> owed = List.copyOf(owedEvictions);
            owedEvictions.clear();
            owed.forEach(this::pay);
        }
    }

    /** Sent behind a later load of the same weights, it would undo that. So it waits to see how the load ends. */
    private void pay(Open eviction) {
        if (eviction.isOvertaken) {
            close(
                    eviction,
                    replies.failure(eviction.action, Status.CANCELLED, "a later action loaded those weights again"));
        } else if (open.stream()
                .dropWhile(other -> !other.equals(eviction))
                .anyMatch(other -> other.future != null && undoes(other.action, eviction.action))) {
            owedEvictions.add(eviction);
        } else {
            forward(eviction);
        }
    }

    private static boolean undoes(Action later, Action earlier) {
        return later instanceof Action.LoadWeights load
                && earlier instanceof Action.EvictWeights evict
                && load.modelId() == evict.modelId()
                && load.gpuId() == evict.gpuId();
    }

    private void forward(Open item) {
        // A late eviction does no harm, and a refused one leaves the cache fuller than the controller believes.
        Action action = item.action instanceof Action.EvictWeights evict
                ? new Action.EvictWeights(
                        evict.ref(), evict.modelId(), evict.gpuId(), evict.earliestNs(), Action.NO_DEADLINE)
                : item.action;
        item.future = upstream.submit(action);
        whenDone(item.future, (result, error) -> onOutcome(item, result, error));
    }

    private void onOutcome(Open item, @Nullable Result result, @Nullable Throwable error) {
        if (!open.contains(item)) {
            return;
        }
        UnansweredException.Reason reason = error instanceof UnansweredException cause ? cause.reason() : null;
        boolean wasNotRun = reason == UnansweredException.Reason.REPLACED
                || reason == UnansweredException.Reason.LOST
                || reason == UnansweredException.Reason.UNSUPPORTED
                || (result instanceof Result.Failure failure
                        && failure.message().startsWith("not run: "));
        if (wasNotRun && item.action instanceof Action.EvictWeights) {
            owedEvictions.add(item);
        } else if (result != null) {
            if (result instanceof Result.LoadWeights) {
                open.stream()
                        .takeWhile(other -> !other.equals(item))
                        .forEach(other -> other.isOvertaken |= undoes(item.action, other.action));
            }
            lineMovedNs = open.iterator().next().equals(item) ? settings.clock().getAsLong() : lineMovedNs;
            close(item, replies.of(item.action, result));
        } else {
            boolean isTooLarge = reason == UnansweredException.Reason.TOO_LARGE && item.action instanceof Action.Infer;
            close(
                    item,
                    replies.failure(
                            item.action,
                            isTooLarge ? Status.INFER_TOO_MUCH_INPUT : Status.RUNTIME_ERROR,
                            Text.reason(requireNonNull(error))));
        }
    }

    private void close(Open item, Replies.Reply reply) {
        open.remove(item);
        openBytes -= ActionCodec.bodyOf(item.action).length();
        controller.reply(reply);
    }

    @SuppressWarnings("FutureReturnValueIgnored") // The outcome is all in the arguments.
    private static void whenDone(
            CompletableFuture<Result> future, BiConsumer<@Nullable Result, @Nullable Throwable> then) {
        future.whenComplete(then);
    }
}
