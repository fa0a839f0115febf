package io.workerbridge.server.connection;

import io.workerbridge.api.Payload;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Availability;
import io.workerbridge.protocol.Cancel;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Liveness;
import io.workerbridge.protocol.ProtocolException;
import org.agrona.CloseHelper;

/** The dialect that begins with HELLO: numbered actions, acknowledgements and heartbeats. */
final class ResumableConversation implements Conversation {
    private enum State {
        /** A slow HELLO may find a plain result half sent, and WELCOME then waits for its end. */
        WELCOME_PENDING,
        SERVING
    }

    private final long controllerId;
    private final boolean takesWindow;
    private final boolean takesAvailability;
    private final WindowGrants window;
    private final Wire wire;
    private final ActionIntake intake;
    private final Journal journal;
    private final Handshakes handshakes;
    private final Conversation beforeHello;
    private final ResultFeed feed;
    private State state = State.WELCOME_PENDING;
    private long actionSequence;
    private boolean hasAnnouncedShutdown;
    private String announcedOutage = "";

    ResumableConversation(
            Hello hello,
            Resumption resumption,
            Conversation beforeHello,
            Wire wire,
            ActionIntake intake,
            Journal journal,
            Handshakes handshakes) {
        controllerId = hello.controllerId();
        takesWindow = hello.takesWindow();
        takesAvailability = hello.takesAvailability();
        window = new WindowGrants(intake.dispatcher().held());
        this.beforeHello = beforeHello;
        this.wire = wire;
        this.intake = intake;
        this.journal = journal;
        this.handshakes = handshakes;
        actionSequence = handshakes.lastActionSequence(controllerId);
        feed = new ResultFeed(journal, resumption.from(), wire.writer, wire.counters, ResultFeed.EVERYTHING);
        journal.acknowledge(resumption.acknowledged());
    }

    boolean takesWindow() {
        return takesWindow;
    }

    @Override
    public long controllerId() {
        return controllerId;
    }

    @Override
    public void onFrame(int type) throws ProtocolException {
        if (FrameType.isAction(type)) {
            window.onAction(wire.reader.contentLength());
            onAction(wire.reader.messageId());
        } else if (type == FrameType.ACK) {
            onAck(wire.reader.messageId());
        } else if (type == FrameType.CANCEL) {
            Cancel cancel = Cancel.decode(wire.reader.header());
            long sender = cancel.controllerId() != 0 ? cancel.controllerId() : controllerId;
            intake.dispatcher().cancel(sender, wire.reader.messageId(), cancel.stopsRunning());
        } else if (type == FrameType.HELLO) {
            throw Connection.outOfPlace(type);
        }
    }

    @Override
    public int queueFrames(long nowNs) throws ProtocolException {
        welcomeIfPending(nowNs);
        if (state != State.SERVING) {
            return 0;
        }
        if (takesWindow) {
            window.grantIfDue(wire.writer, nowNs);
        }
        if (intake.isShuttingDown() && takesWindow && !hasAnnouncedShutdown && wire.writer.isReady()) {
            hasAnnouncedShutdown = true;
            if (takesAvailability) {
                announce(nowNs);
            } else {
                wire.writer.addBare(FrameType.HEARTBEAT, Liveness.SHUTTING_DOWN, nowNs);
            }
        }
        return feed.poll(nowNs);
    }

    @Override
    public void onTime(long nowNs) {
        announceOutage(nowNs);
        if (state == State.SERVING
                && nowNs - wire.sentNs() >= Liveness.HEARTBEAT_INTERVAL_NS
                && wire.writer.isFlushed()) {
            wire.writer.addBare(FrameType.HEARTBEAT, 0, nowNs);
        }
    }

    @Override
    public boolean expectsBytes() {
        return true;
    }

    @Override
    public boolean hasQueued(long sequence) {
        return feed.hasPassed(sequence);
    }

    @Override
    public void onEnd() {
        handshakes.remember(controllerId, actionSequence);
    }

    @Override
    public void close() {
        CloseHelper.closeAll(state == State.WELCOME_PENDING ? beforeHello : null, feed);
    }

    void welcomeIfPending(long nowNs) {
        if (state != State.WELCOME_PENDING || !wire.writer.isReady()) {
            return;
        }
        state = State.SERVING;
        beforeHello.close();
        handshakes.welcome(wire, controllerId, feed.queuedSequence() + 1, actionSequence, nowNs);
        announceOutage(nowNs);
    }

    private void announceOutage(long nowNs) {
        if (takesAvailability
                && state == State.SERVING
                && wire.writer.isReady()
                && !intake.dispatcher().outage().equals(announcedOutage)) {
            announce(nowNs);
        }
    }

    private void announce(long nowNs) {
        announcedOutage = intake.dispatcher().outage();
        new Availability(announcedOutage, intake.isShuttingDown(), actionSequence).encode(wire.writer.newHeader());
        wire.writer.add(FrameType.AVAILABILITY, 0, Payload.EMPTY, nowNs);
    }

    /** An action that is not taken is sent again, to the next connection or the next run. */
    private void onAction(long sequence) throws ProtocolException {
        if (sequence == 0) {
            throw new ProtocolException("an action's message id is its action sequence, and those start at 1");
        }
        if (Long.compareUnsigned(sequence, actionSequence) <= 0) {
            wire.counters.duplicateActions.incrementRelease();
        } else if (!intake.isShuttingDown()
                && !intake.isJournalFull()
                && intake.take(ActionCodec.decode(wire.reader, controllerId, sequence), !takesAvailability)) {
            actionSequence = sequence;
        }
    }

    private void onAck(long sequence) throws ProtocolException {
        long sent = state == State.SERVING ? feed.queuedSequence() : 0;
        if (Long.compareUnsigned(sequence, sent) > 0) {
            throw new ProtocolException(
                    "ACK of sequence " + Long.toUnsignedString(sequence) + " is past the last sent, " + sent);
        }
        journal.acknowledge(sequence);
    }
}
