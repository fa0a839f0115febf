package io.workerbridge.server;

import io.workerbridge.api.Payload;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Availability;
import io.workerbridge.protocol.Cancel;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Welcome;
import java.util.HexFormat;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** The dialect that begins with HELLO: numbered actions, acknowledgements and heartbeats. */
final class ResumableDialect implements Dialect {
    private final long controllerId;
    private final boolean takesWindow;
    private final boolean takesAvailability;
    private final WindowGrants window;
    private final Connection connection;
    private final FrameChannel channel;
    private final ServerAgent server;
    private final ResultFeed feed;
    /** A late HELLO may find a plain result half sent, and WELCOME then waits for its end. */
    private final @Nullable Dialect beforeHello;

    private boolean isWelcomed;
    private long actionSequence;
    private boolean hasAnnouncedShutdown;
    private String announcedOutage = "";

    /** The HELLO has been judged valid. */
    ResumableDialect(Connection connection, Hello hello, @Nullable Dialect beforeHello) {
        this.connection = connection;
        this.beforeHello = beforeHello;
        channel = connection.channel;
        server = connection.server;
        controllerId = hello.controllerId();
        takesWindow = hello.takesWindow();
        takesAvailability = hello.takesAvailability();
        window = new WindowGrants(server.dispatcher.held);
        actionSequence = server.handshakes.lastActionSequence(controllerId);
        Resumption resumption = Resumption.of(hello, server.journal);
        feed = new ResultFeed(connection, resumption.from(), this);
        server.journal.acknowledge(resumption.acknowledged());
        welcomeIfPending(server.config.clock.getAsLong());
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
            window.onAction(channel.reader.contentLength());
            onAction(channel.reader.messageId());
        } else if (type == FrameType.ACK) {
            onAck(channel.reader.messageId());
        } else if (type == FrameType.CANCEL) {
            Cancel cancel = Cancel.decode(channel.reader.header());
            long sender = cancel.controllerId() != 0 ? cancel.controllerId() : controllerId;
            server.dispatcher.cancel(sender, channel.reader.messageId(), cancel.stopsRunning());
        }
    }

    @Override
    public int queueFrames(long nowNs) throws ProtocolException {
        welcomeIfPending(nowNs);
        if (!isWelcomed) {
            return 0;
        }
        if (takesWindow) {
            window.grantIfDue(channel.writer, nowNs);
        }
        if (server.shutdown.hasBegun() && takesWindow && !hasAnnouncedShutdown && channel.writer.isReady()) {
            hasAnnouncedShutdown = true;
            if (takesAvailability) {
                announce(nowNs);
            } else {
                channel.writer.addBare(FrameType.HEARTBEAT, FrameChannel.SHUTTING_DOWN, nowNs);
            }
        }
        return feed.poll(nowNs);
    }

    @Override
    public void onTime(long nowNs) {
        announceOutage(nowNs);
        if (isWelcomed && channel.isHeartbeatDue(nowNs)) {
            channel.writer.addBare(FrameType.HEARTBEAT, 0, nowNs);
        }
    }

    @Override
    public boolean expectsBytes() {
        return true;
    }

    @Override
    public ResultFeed feed() {
        return feed;
    }

    @Override
    public void onEnd() {
        server.handshakes.remember(controllerId, actionSequence);
    }

    @Override
    public void close() {
        CloseHelper.closeAll(isWelcomed ? null : beforeHello, feed);
    }

    private void welcomeIfPending(long nowNs) {
        if (isWelcomed || !channel.writer.isReady()) {
            return;
        }
        isWelcomed = true;
        CloseHelper.close(beforeHello);
        Journal journal = server.journal;
        HeldActions held = server.dispatcher.held;
        long next = feed.queuedSequence() + 1;
        new Welcome(
                        Hello.VERSION,
                        journal.id(),
                        journal.run(),
                        next,
                        Math.max(next - 1, journal.lastStoredSequence()),
                        actionSequence,
                        server.maxBodyBytes(),
                        held.maxActions,
                        held.maxBytes,
                        true,
                        server.dispatcher.takesCancel(),
                        true)
                .encode(channel.writer.newHeader());
        channel.writer.add(FrameType.WELCOME, 0, Payload.EMPTY, nowNs);
        server.log.info(
                "connected {}: controller 0x{}, from sequence {}, {} to replay",
                connection.peer,
                HexFormat.of().toHexDigits(controllerId),
                next,
                journal.countFrom(next));
        announceOutage(nowNs);
    }

    private void announceOutage(long nowNs) {
        if (takesAvailability
                && isWelcomed
                && channel.writer.isReady()
                && !server.dispatcher.outage().equals(announcedOutage)) {
            announce(nowNs);
        }
    }

    private void announce(long nowNs) {
        announcedOutage = server.dispatcher.outage();
        new Availability(announcedOutage, server.shutdown.hasBegun(), actionSequence)
                .encode(channel.writer.newHeader());
        channel.writer.add(FrameType.AVAILABILITY, 0, Payload.EMPTY, nowNs);
    }

    /** An action that is not taken is sent again, to the next connection or the next run. */
    private void onAction(long sequence) throws ProtocolException {
        if (sequence == 0) {
            throw new ProtocolException("an action's message id is its action sequence, and those start at 1");
        }
        if (Long.compareUnsigned(sequence, actionSequence) <= 0) {
            server.counters.duplicateActions.incrementRelease();
        } else if (!server.shutdown.hasBegun()
                && !connection.isJournalFull()
                && connection.take(ActionCodec.decode(channel.reader, controllerId, sequence), !takesAvailability)) {
            actionSequence = sequence;
        }
    }

    private void onAck(long sequence) throws ProtocolException {
        long sent = isWelcomed ? feed.queuedSequence() : 0;
        if (Long.compareUnsigned(sequence, sent) > 0) {
            throw new ProtocolException(
                    "ACK of sequence " + Long.toUnsignedString(sequence) + " is past the last sent, " + sent);
        }
        server.journal.acknowledge(sequence);
    }
}
