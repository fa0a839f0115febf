package io.workerbridge.client;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.BodyBuffer;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.ListTooLongException;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.ResultDecoder;
import io.workerbridge.protocol.Text;
import io.workerbridge.protocol.Welcome;
import io.workerbridge.support.Log;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** A client's place in a worker's results, which outlives connections, and the delivery of each one. */
final class ResultStream {
    private static final Log LOG = Log.of(WorkerClient.class);

    /** The heap may be short only for a moment, so a result that it has no room for is asked for again. */
    private static final int ATTEMPTS_WITHOUT_HEAP = 3;

    /** Where the outputs go, if the callback only borrows them. */
    final @Nullable BodyBuffer bodyBuffer;

    private final long controllerId = Hello.newControllerId();
    private final ClientConfig config;
    private final Controller controller;
    private final PendingActions pendingActions;
    private final WithheldResults withheld = new WithheldResults();
    private volatile Place place;
    private long acknowledgeable;
    private long delivering;
    private boolean catchingUp;
    private boolean hasGap;
    private boolean wasWelcomed;

    /** Whether the unanswered actions went to a worker before 1.2, which leaves bare ids for the client to match. */
    private boolean matchesBareIds;

    private long failingSequence;
    private int failures;

    /** A sequence means something only in its journal and run, so the three are replaced together. */
    private record Place(long journalId, long run, AtomicLong processed) {}

    ResultStream(ClientConfig config, Controller controller, PendingActions pendingActions) {
        this.config = config;
        this.controller = controller;
        this.pendingActions = pendingActions;
        bodyBuffer = config.borrowsOutputs ? new BodyBuffer() : null;
        ClientPosition saved = config.position;
        place = new Place(saved.journalId(), saved.run(), new AtomicLong(saved.sequence()));
        acknowledgeable = saved.sequence();
    }

    ClientPosition position(boolean onLoopThread) {
        Place now = place;
        return new ClientPosition(
                now.journalId, now.run, onLoopThread && delivering != 0 ? delivering : now.processed.get());
    }

    long processed() {
        return place.processed.getPlain();
    }

    long acknowledgeable() {
        return acknowledgeable;
    }

    boolean wasWelcomed() {
        return wasWelcomed;
    }

    /** Once welcomed it always yields, since a restarted worker cannot know that it has a successor. */
    Hello hello() {
        return new Hello(
                Hello.VERSION,
                controllerId,
                place.journalId,
                place.run,
                acknowledgeable,
                true,
                wasWelcomed || config.waitsForTurn,
                false);
    }

    boolean isNewRun(Welcome welcome) {
        return place.journalId != 0 && (place.journalId != welcome.journalId() || place.run != welcome.run());
    }

    void onWelcome(Welcome welcome) {
        catchingUp = true;
        wasWelcomed = true;
        boolean restarted = isNewRun(welcome);
        Place before = place;
        long asked = acknowledgeable;
        acknowledgeable = welcome.nextSequence() - 1;
        place = new Place(welcome.journalId(), welcome.run(), new AtomicLong(acknowledgeable));
        config.listener.tell(listener -> listener.onConnected(Math.max(0, welcome.lastSequence() - acknowledgeable)));
        if (restarted) {
            config.listener.tell(ClientListener::onWorkerRestarted);
        }
        if (before.journalId == welcome.journalId() && acknowledgeable > asked) {
            onGap(asked + 1, acknowledgeable);
        }
    }

    /**
     * After a gap, fails the actions that the worker took and has not answered. Their results may be in the gap, and
     * nothing would resend them.
     */
    void onCaughtUp(Welcome welcome) {
        long lastSequenceAtWorker = welcome.lastActionSequence();
        catchingUp = false;
        matchesBareIds = !welcome.resolvesBareIds();
        withheld.onCaughtUp(lastSequenceAtWorker);
        if (hasGap) {
            hasGap = false;
            pendingActions.failOldest(
                    item -> item.sequence <= lastSequenceAtWorker,
                    new UnansweredException(
                            UnansweredException.Reason.LOST,
                            config.worker() + " ran the action, but no longer has some results"));
        }
    }

    void onResult(FrameReader frame, long nowNs) throws IOException {
        long sequence = frame.messageId();
        long expected = processed() + 1;
        if (sequence < expected) {
            throw new ProtocolException("result " + sequence + " came when " + expected + " was due");
        }
        HeaderReader header = frame.header();
        long owner = ResultDecoder.controllerId(header);
        PendingAction item = owner == controllerId ? pendingActions.find(ResultDecoder.actionSequence(header)) : null;
        if (sequence > expected) {
            advance(sequence - 1, true);
            onGap(expected, sequence - 1);
        }
        Result result;
        try {
            Payload body = frame.body();
            result = ResultDecoder.decode(frame.type(), header, body, owner != controllerId);
            if (owner == 0 && matchesBareIds) {
                item = pendingActions.find(result.actionId(), result.ref().type());
                result = ResultDecoder.decode(frame.type(), header, body, item == null);
            }
            if (item != null && item.future != null) {
                body.keep();
            }
        } catch (ListTooLongException e) {
            skip(sequence, item, Text.reason(e));
            return;
        } catch (OutOfMemoryError e) {
            result = null;
        }
        if (result == null || frame.isBodyDropped()) {
            onNoHeap(frame, item);
        } else if (item != null
                && !item.isCancelled
                && config.resendsAfterShutdown
                && result.status() == Status.SHUTTING_DOWN) {
            // The action stays pending, so it is resent in order to the next run.
            withheld.add(item, result, nowNs);
            advance(sequence, true);
        } else {
            if (item != null && ResultDecoder.isRefusal(header)) {
                Action action = item.action;
                config.listener.tell(listener -> listener.onRefused(action));
            }
            deliver(result, sequence);
            advance(sequence, !result.fromEarlierController());
            if (item != null) {
                pendingActions.answer(item, result);
            }
        }
    }

    /** Delivers a withheld SHUTTING_DOWN result if the worker turns out not to be stopping. */
    void deliverOverdue(long nowNs) throws IOException {
        PendingAction item = withheld.overdue(nowNs);
        if (item != null) {
            Result result = requireNonNull(item.withheld);
            deliver(result, processed());
            pendingActions.answer(item, result);
        }
    }

    /** Answers for a worker that does not have the action. */
    void answerAsCancelled(PendingAction item) throws IOException {
        Result result =
                new Result.Failure(item.action.ref(), Status.CANCELLED, "the action was cancelled, and not sent");
        try {
            deliver(result, processed());
        } catch (IOException e) {
            pendingActions.cancellations.request(item.action, item.stopsRunning);
            throw e;
        }
        pendingActions.answer(item, result);
    }

    private void onNoHeap(FrameReader frame, @Nullable PendingAction item) throws IOException {
        String reason = "the heap has no room for an output of " + frame.bodyLength() + " bytes";
        if (countFailure(frame.messageId()) < ATTEMPTS_WITHOUT_HEAP) {
            throw new IOException(reason);
        }
        skip(frame.messageId(), item, reason);
    }

    /** Gives up a result that would otherwise hold up every later one. */
    private void skip(long sequence, @Nullable PendingAction item, String reason) {
        String message = "cannot take result " + sequence + " from " + config.worker() + ": " + reason;
        LOG.warn("{}; it is skipped", message);
        advance(sequence, item != null);
        if (item != null) {
            pendingActions.fail(item, new UnansweredException(UnansweredException.Reason.RESULT_TOO_LARGE, message));
        } else {
            config.listener.tell(listener -> listener.onGap(sequence, sequence));
        }
    }

    private void deliver(Result result, long sequence) throws IOException {
        delivering = sequence;
        try {
            controller.sendResults(List.of(result));
        } catch (Throwable e) {
            if (!isSkipped(result, sequence, e)) {
                throw new IOException("the callback threw " + Text.describe(e), e);
            }
        } finally {
            delivering = 0;
        }
    }

    private boolean isSkipped(Result result, long sequence, Throwable thrown) {
        int attempts = countFailure(sequence);
        boolean skipped = config.listener.ask(listener -> listener.onCallbackFailed(result, attempts, thrown));
        if (skipped || attempts == 1) {
            LOG.warn(
                    "the callback threw on result {} from {}, which {}",
                    sequence,
                    config.worker(),
                    skipped ? "is skipped" : "will come again and hold up the rest",
                    thrown);
        }
        return skipped;
    }

    /** How many times in a row this result has failed. */
    private int countFailure(long sequence) {
        failures = sequence == failingSequence ? failures + 1 : 1;
        failingSequence = sequence;
        return failures;
    }

    private void advance(long sequence, boolean isOurs) {
        if (config.acknowledgesEarlierResults || (isOurs && acknowledgeable == processed())) {
            acknowledgeable = sequence;
        }
        place.processed.setRelease(sequence);
    }

    private void onGap(long first, long last) {
        // Only a gap in the replay can hide our results. A later one was left by a repair before this run.
        hasGap |= catchingUp;
        LOG.warn("{} no longer has results {} to {}", config.worker(), first, last);
        config.listener.tell(listener -> listener.onGap(first, last));
    }
}
