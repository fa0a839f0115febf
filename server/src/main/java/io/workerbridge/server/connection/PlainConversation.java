package io.workerbridge.server.connection;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.support.RateLimitedLog;

/** Clockwork's own dialect: actions in, results out, and nothing else. */
final class PlainConversation implements Conversation {
    /** How long to wait for a late HELLO before logging the controller as plain. */
    private static final long HELLO_WAIT_NS = SECONDS.toNanos(5);

    private enum State {
        /** It has said nothing, and is sent results. A HELLO may yet come. */
        NEW,
        /** It is taken to be plain, but has sent no action, and so consumes no result. */
        WATCHING,
        /** It has sent an action, and each result that is written to it counts as acknowledged. */
        ACTING
    }

    private final long controllerId = Hello.newControllerId();
    private final Wire wire;
    private final ActionIntake intake;
    private final boolean skipsBacklog;
    private final RateLimitedLog log;
    private final PlainDelivery delivery;
    private final ResultFeed feed;
    private final long backlogEnd;
    private final long backlog;
    private State state = State.NEW;
    private long actionSequence;

    PlainConversation(Wire wire, ActionIntake intake, Journal journal, boolean skipsBacklog, RateLimitedLog log) {
        this.wire = wire;
        this.intake = intake;
        this.skipsBacklog = skipsBacklog;
        this.log = log;
        backlogEnd = journal.lastSequence();
        backlog = backlogEnd - journal.acknowledgedSequence();
        delivery = new PlainDelivery(journal, controllerId, skipsBacklog);
        feed = new ResultFeed(journal, delivery.firstSequence(), wire.writer, wire.counters, delivery);
    }

    @Override
    public long controllerId() {
        return state == State.ACTING ? controllerId : 0;
    }

    @Override
    public void onFrame(int type) throws ProtocolException {
        if (!FrameType.isAction(type)) {
            throw Connection.outOfPlace(type);
        }
        // A plain controller never resends, so at shutdown its action gets an error. A resumable one's is dropped, and
        // resent later.
        if (!intake.isJournalFull()) {
            onAction(ActionCodec.decodePlain(wire.reader, controllerId, actionSequence + 1));
        }
    }

    @Override
    public int queueFrames(long nowNs) throws ProtocolException {
        return feed.poll(nowNs);
    }

    @Override
    public void onFlush() {
        delivery.onWritten(wire.writer.writtenBytes());
    }

    @Override
    public void onTime(long nowNs) {
        if (state == State.NEW && nowNs - wire.heardNs() > HELLO_WAIT_NS) {
            enter(State.WATCHING);
        }
    }

    @Override
    public boolean expectsBytes() {
        return wire.reader.isMidFrame();
    }

    @Override
    public boolean hasQueued(long sequence) {
        return feed.hasPassed(sequence);
    }

    @Override
    public void onEnd() {
        if (state == State.NEW) {
            enter(State.WATCHING);
        }
    }

    @Override
    public void close() {
        feed.close();
    }

    private void onAction(Action action) {
        if (state != State.ACTING) {
            enter(State.ACTING);
            delivery.onFirstAction(backlogEnd);
        }
        if (intake.take(action, true)) {
            actionSequence++;
        }
    }

    private void enter(State next) {
        if (state == State.NEW) {
            announce();
        }
        state = next;
    }

    private void announce() {

        if (backlog <= 0) {
            log.info("connected {}: plain", wire.peer);
        } else if (skipsBacklog) {
            log.warn(
                    "connected {}: plain, skipping {} unacknowledged results up to sequence {};"
                            + " its first action acknowledges them",
                    wire.peer,
                    backlog,
                    backlogEnd);
        } else {
            log.warn(
                    "connected {}: plain, replaying {} results; Clockwork's stock controller"
                            + " aborts on those, so serve it with --plain-backlog skip",
                    wire.peer,
                    backlog);
        }
    }
}
