package io.workerbridge.tools.relay;

import static java.util.Objects.requireNonNullElse;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.client.UnansweredException;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.RateLimitedLog;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Gives each action of one controller exactly one reply, and keeps the controller and the worker agreed on which
 * weights are loaded. So an eviction is resent until it has run, and a load that was reported as failed is undone if it
 * succeeds later.
 */
final class Forwarder implements FrameChannel.Handler {
    private static final long RETRY_NS = MILLISECONDS.toNanos(100);
    private static final Duration USUAL_TIMEOUT = Duration.ofMinutes(10);

    /**
     * How long later loads wait for the outcome of a load that timed out. It counts only while the worker is connected.
     */
    private static final long UNDO_WAIT_NS = SECONDS.toNanos(15);

    /**
     * A worker before 1.2 does not mark its refusals, so an eviction that gets status 2 or 3 is tried up to this many
     * times.
     */
    private static final int EVICTION_ATTEMPTS = 3;

    private final ControllerLink controller;
    private final Upstream upstream;
    private final CacheClearing clearing;
    private final RelaySettings settings;
    private final Replies replies;
    private final RouteCounters counters;
    private final Set<OpenAction> open = new LinkedHashSet<>();
    private final Queue<OpenAction> unforwarded = new ArrayDeque<>();
    private final List<OpenAction> unrunEvictions = new ArrayList<>();
    private final List<OpenAction> givenUpLoads = new ArrayList<>();
    private boolean isShuttingDown;
    private long openBytes;
    private long retryAtNs;
    private long tickedNs;

    /**
     * The clock for timeouts. It stops while the controller is behind with reading, since that delay is not the
     * worker's.
     */
    private long waitedNs;

    /** When the oldest action was last answered by the worker, on that clock. */
    private long progressNs;

    Forwarder(
            ControllerLink controller,
            Upstream upstream,
            CacheClearing clearing,
            RelaySettings settings,
            RateLimitedLog log,
            RouteCounters counters) {
        this.controller = controller;
        this.upstream = upstream;
        this.clearing = clearing;
        this.settings = settings;
        this.counters = counters;
        replies = new Replies(log, settings.clock(), counters);
        tickedNs = settings.clock().getAsLong();
        clearing.onNewController(controller.name, tickedNs);
    }

    /** Whether only loads are open whose undoing has been given up, so that a shutdown need not wait. */
    boolean awaitsNothing() {
        return open.stream().allMatch(item -> item.givenUpForNs >= UNDO_WAIT_NS);
    }

    @Override
    public boolean onFrame(int type) throws ProtocolException {
        take(
                ActionCodec.decodePlain(controller.reader(), 0, 0),
                controller.reader().isBodyDropped());
        return true;
    }

    private void take(Action action, boolean isInputDropped) {
        counters.traffic.onAction(FrameType.of(action.type()));
        int tooMuch = action instanceof Action.Infer ? Status.INFER_TOO_MUCH_INPUT : Status.RUNTIME_ERROR;
        if (isShuttingDown) {
            refuse(action, Status.SHUTTING_DOWN, "the relay is shutting down");
        } else if (upstream.isTaken() && !(action instanceof Action.EvictWeights)) {
            refuse(action, Status.RUNTIME_ERROR, "another controller has the worker");
        } else if (isInputDropped) {
            refuse(action, tooMuch, "the relay's heap has no room for the input");
        } else if (!isWithinLimits(action)) {
            refuse(
                    action,
                    tooMuch,
                    open.size() + " actions with " + openBytes
                            + " bytes of input are waiting in the relay, which is its limit");
        } else {
            OpenAction item =
                    new OpenAction(action, waitedNs + Math.max(0, action.ref().receivedNs() - tickedNs));
            open.add(item);
            unforwarded.add(item);
            openBytes += OpenAction.bytesOf(action);
            poll(action.ref().receivedNs());
        }
    }

    /** Forwards what may go now, in order. */
    void poll(long nowNs) {
        if (isShuttingDown || !clearing.poll(nowNs) || upstream.isTaken()) {
            return;
        }
        while (!unforwarded.isEmpty() && !awaitsUndo(unforwarded.element())) {
            retryEvictions();
            forward(unforwarded.remove());
        }
    }

    void onTime(long nowNs) {
        long elapsedNs = controller.isBehind() ? 0 : nowNs - tickedNs;
        tickedNs = nowNs;
        waitedNs += elapsedNs;
        for (int i = 0; i < givenUpLoads.size() && upstream.isConnected(); i++) {
            givenUpLoads.get(i).givenUpForNs += elapsedNs;
        }
        if (nowNs >= retryAtNs) {
            retryAtNs = nowNs + RETRY_NS;
            retryEvictions();
            expire();
            OpenAction oldest = oldestAwaited();
            counters.setWaiting(open.size(), openBytes, oldest == null ? 0 : waitedNs - oldest.takenNs);
        }
    }

    /** What was forwarded may still be answered. The rest is refused. */
    void onShutdown() {
        isShuttingDown = true;
        unforwarded.forEach(item -> fail(item, Status.SHUTTING_DOWN, "not run: the relay is shutting down"));
        unforwarded.clear();
    }

    void onControllerGone() {
        replies.onControllerGone();
    }

    /** Answers what is still open, and withdraws it, so that it does not run under the next controller. */
    void end(String reason) {
        counters.setWaiting(0, 0, 0);
        for (OpenAction item : List.copyOf(open)) {
            fail(item, Status.SHUTTING_DOWN, reason);
            if (item.future != null && item.isLoad()) {
                clearing.adopt(item.future);
            } else if (item.future != null) {
                item.future.cancel(false);
            }
        }
    }

    /** Evictions may go up to twice the limit, because one that is refused must be reported as a success. */
    private boolean isWithinLimits(Action action) {
        if (action instanceof Action.EvictWeights) {
            return open.size() < 2L * settings.maxActions();
        }
        return open.size() < settings.maxActions()
                && (openBytes < settings.maxBytes() || OpenAction.bytesOf(action) == 0);
    }

    private void refuse(Action action, int status, String reason) {
        controller.reply(replies.failure(action, status, "not run: " + reason));
    }

    /** Whether an action must wait for an undo. The controller believes that the pages of a failed load are free. */
    private boolean awaitsUndo(OpenAction item) {
        return item.isLoad()
                && givenUpLoads.stream()
                        .anyMatch(load -> load.givenUpForNs < UNDO_WAIT_NS && load.sharesDeviceWith(item));
    }

    private void expire() {
        Duration timeout = requireNonNullElse(settings.timeout(), USUAL_TIMEOUT);
        long countedFromNs = settings.timeout() == null ? progressNs : 0;
        List<OpenAction> overdue = open.stream()
                .takeWhile(item -> waitedNs - Math.max(item.takenNs, countedFromNs) > NANOSECONDS.convert(timeout))
                .filter(item -> !item.isEviction() && !item.isGivenUp)
                .toList();
        for (OpenAction item : overdue) {
            String message = "no result from the worker within " + timeout.toMillis() + " ms" + upstream.trouble();
            if (item.future != null && item.isLoad()) {
                giveUpLoad(item, () -> replies.failure(item.action, Status.RUNTIME_ERROR, message));
                continue;
            }
            fail(item, Status.RUNTIME_ERROR, message);
            if (item.future != null) {
                item.future.cancel(false);
            }
        }
        for (OpenAction load : List.copyOf(givenUpLoads)) {
            if (load.future != null && load.givenUpForNs > USUAL_TIMEOUT.toNanos()) {
                load.future.cancel(false);
            }
        }
        if (!overdue.isEmpty()) {
            unforwarded.removeIf(item -> !open.contains(item));
        }
    }

    private void giveUpLoad(OpenAction load, Supplier<Reply> failure) {
        if (!load.isGivenUp) {
            load.isGivenUp = true;
            givenUpLoads.add(load);
            controller.reply(failure.get());
        }
    }

    private void retryEvictions() {
        if (!unrunEvictions.isEmpty() && !upstream.isTaken()) {
            List<OpenAction> evictions = List.copyOf(unrunEvictions);
            unrunEvictions.clear();
            evictions.forEach(this::retry);
        }
    }

    /**
     * An eviction that is resent after a later load of the same weights would undo that load. So it waits for the
     * load's outcome.
     */
    private void retry(OpenAction eviction) {
        if (eviction.isOvertaken) {
            fail(eviction, Status.CANCELLED, "a later action loaded those weights again");
        } else if (open.stream()
                .dropWhile(other -> !other.equals(eviction))
                .anyMatch(other -> other.future != null && other.isLoad() && other.sharesWeightsWith(eviction))) {
            unrunEvictions.add(eviction);
        } else {
            forward(eviction);
        }
    }

    @SuppressWarnings("FutureReturnValueIgnored") // The outcome is all in the arguments.
    private void forward(OpenAction item) {
        // Removes an eviction's deadline. Running late is harmless, but failing leaves pages that the controller thinks
        // are free.
        Action action = item.action instanceof Action.EvictWeights evict
                ? new Action.EvictWeights(
                        evict.ref(), evict.modelId(), evict.gpuId(), evict.earliestNs(), Action.NO_DEADLINE)
                : item.action;
        item.gapsBefore = upstream.gaps();
        item.future = upstream.submit(action);
        item.future.whenComplete((result, error) -> {
            if (open.contains(item) && error == null) {
                onResult(item, result, upstream.wasRefused(action));
            } else if (open.contains(item)) {
                onUnanswered(item, error);
            }
        });
    }

    private void onResult(OpenAction item, Result result, boolean wasRefused) {
        boolean mayBeRefusal = result.status() == Status.RUNTIME_ERROR || result.status() == Status.SHUTTING_DOWN;
        if (item.isEviction() && (wasRefused || (mayBeRefusal && ++item.failedAttempts < EVICTION_ATTEMPTS))) {
            unrunEvictions.add(item);
            return;
        }
        if (result instanceof Result.LoadWeights) {
            open.stream()
                    .takeWhile(other -> !other.equals(item))
                    .filter(item::sharesWeightsWith)
                    .toList()
                    .forEach(this::onOvertaken);
        }
        progressNs = item.equals(oldestAwaited()) ? waitedNs : progressNs;
        if (item.isGivenUp && result instanceof Result.LoadWeights) {
            undo(item);
        } else if (item.isLoad() && result instanceof Result.Failure && item.gapsBefore != upstream.gaps()) {
            // It may have run twice, and failed only because the first time succeeded.
            giveUpLoad(item, () -> replies.of(item.action, result));
            undo(item);
        } else if (close(item)) {
            controller.reply(replies.of(item.action, result));
        }
    }

    /** Cancels an earlier eviction whose result may be lost. A restart would resend it, and undo the later load. */
    private void onOvertaken(OpenAction earlier) {
        earlier.isOvertaken = true;
        if (earlier.isEviction() && earlier.future != null && earlier.gapsBefore != upstream.gaps()) {
            earlier.future.cancel(false);
        }
    }

    private void onUnanswered(OpenAction item, Throwable error) {
        UnansweredException.Reason reason = error instanceof UnansweredException cause ? cause.reason() : null;
        boolean isInDoubt = reason == UnansweredException.Reason.REPLACED || reason == UnansweredException.Reason.LOST;
        if (item.isEviction() && (isInDoubt || reason == UnansweredException.Reason.UNSUPPORTED)) {
            unrunEvictions.add(item);
        } else if (item.isLoad() && isInDoubt) {
            giveUpLoad(item, () -> replies.failure(item.action, Status.RUNTIME_ERROR, Text.reason(error)));
            undo(item);
        } else {
            boolean isTooLarge = reason == UnansweredException.Reason.TOO_LARGE && item.action instanceof Action.Infer;
            fail(item, isTooLarge ? Status.INFER_TOO_MUCH_INPUT : Status.RUNTIME_ERROR, Text.reason(error));
        }
    }

    private void undo(OpenAction load) {
        load.turnIntoEviction();
        unrunEvictions.add(load);
        retryAtNs = 0;
    }

    private void fail(OpenAction item, int status, String message) {
        if (close(item)) {
            controller.reply(replies.failure(item.action, status, message));
        }
    }

    /** Forgets an action, and returns whether the controller still awaits its reply. */
    private boolean close(OpenAction item) {
        open.remove(item);
        openBytes -= OpenAction.bytesOf(item.action);
        if (item.isGivenUp) {
            givenUpLoads.remove(item);
        }
        return !item.isGivenUp;
    }

    /** The oldest action whose reply the controller awaits. */
    private @Nullable OpenAction oldestAwaited() {
        for (OpenAction item : open) {
            if (!item.isGivenUp) {
                return item;
            }
        }
        return null;
    }
}
