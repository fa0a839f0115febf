package io.workerbridge.client;

import io.workerbridge.api.Controller;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Lender;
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

    private final long controllerId = Hello.newControllerId();
    private final ClientConfig config;
    private final Controller controller;
    private final Ledger ledger;
    private final @Nullable Lender lender;
    private volatile Place place;
    private long acknowledgeable;
    private long delivering;
    private boolean catchingUp;
    private boolean hasGap;
    private boolean wasWelcomed;
    private long failingSequence;
    private int failures;

    /** A sequence means something only in its journal and run, so the three are replaced together. */
    private record Place(long journalId, long run, AtomicLong processed) {}

    ResultStream(ClientConfig config, Controller controller, Ledger ledger) {
        this.config = config;
        this.controller = controller;
        this.ledger = ledger;
        lender = config.borrowsOutputs ? new Lender() : null;
        ClientPosition saved = config.position;
        place = new Place(saved.journalId(), saved.run(), new AtomicLong(saved.sequence()));
        acknowledgeable = saved.sequence();
    }

    ClientPosition position(boolean onLoopThread) {
        Place now = place;
        return new ClientPosition(
                now.journalId, now.run, onLoopThread && delivering != 0 ? delivering : now.processed.get());
    }

    /** Where the outputs go, if the callback only borrows them. */
    @Nullable
    Lender lender() {
        return lender;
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

    /** A client that comes back must not take the worker from a successor, which a new run would not know to be one. */
    Hello hello() {
        return new Hello(
                Hello.VERSION,
                controllerId,
                place.journalId,
                place.run,
                acknowledgeable,
                true,
                wasWelcomed || config.waitsForTurn);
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

    /** Fails what the worker has run and a gap may have swallowed, since nothing would ever send it again. */
    void onCaughtUp(long lastSequenceAtWorker) {
        catchingUp = false;
        if (hasGap) {
            hasGap = false;
            ledger.failOldest(
                    item -> item.sequence <= lastSequenceAtWorker,
                    new UnansweredException(
                            UnansweredException.Reason.LOST,
                            config.worker() + " ran the action, but no longer has some results"));
        }
    }

    void onResult(FrameReader frame) throws IOException {
        long sequence = frame.messageId();
        long expected = processed() + 1;
        if (sequence < expected) {
            throw new ProtocolException("result " + sequence + " came when " + expected + " was due");
        }
        if (frame.isBodyDropped()) {
            throw noRoomFor(frame.bodyLength());
        }
        HeaderReader header = frame.header();
        long owner = ResultDecoder.controllerId(header);
        Payload body = frame.body();
        Result result = ResultDecoder.decode(frame.type(), header, body, owner != controllerId);
        Pending item = null;
        if (owner == controllerId) {
            item = ledger.find(result.ref().sequence());
        } else if (owner == 0) {
            item = ledger.find(result.actionId(), result.ref().type());
            result = item == null ? result : ResultDecoder.decode(frame.type(), header, body, false);
        }
        if (item != null && item.future != null) {
            keep(body);
        }
        if (sequence > expected) {
            advance(sequence - 1, true);
            onGap(expected, sequence - 1);
        }
        if (item != null && config.resendsAfterShutdown && result.status() == Status.SHUTTING_DOWN) {
            // It keeps its place among the unanswered, and so goes to the next run in its order.
            advance(sequence, true);
            return;
        }
        deliver(result, sequence);
        if (item != null) {
            ledger.answer(item, result);
        }
    }

    private static void keep(Payload output) throws IOException {
        try {
            output.keep();
        } catch (OutOfMemoryError e) {
            throw noRoomFor(output.length());
        }
    }

    private static IOException noRoomFor(int outputBytes) {
        return new IOException("the heap has no room for an output of " + outputBytes + " bytes");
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
        advance(sequence, !result.fromEarlierController());
    }

    private boolean isSkipped(Result result, long sequence, Throwable thrown) {
        failures = sequence == failingSequence ? failures + 1 : 1;
        failingSequence = sequence;
        boolean skipped = config.listener.ask(listener -> listener.onCallbackFailed(result, failures, thrown));
        if (skipped || failures == 1) {
            LOG.warn(
                    "the callback threw on result {} from {}, which {}",
                    sequence,
                    config.worker(),
                    skipped ? "is skipped" : "will come again and hold up the rest",
                    thrown);
        }
        return skipped;
    }

    private void advance(long sequence, boolean isOurs) {
        if (config.acknowledgesEarlierResults || (isOurs && acknowledgeable == processed())) {
            acknowledgeable = sequence;
        }
        place.processed.setRelease(sequence);
    }

    private void onGap(long first, long last) {
        // A gap beyond the backlog is one that a repair left before this run, and so hides none of its results.
        hasGap |= catchingUp;
        LOG.warn("{} no longer has results {} to {}", config.worker(), first, last);
        config.listener.tell(listener -> listener.onGap(first, last));
    }
}
