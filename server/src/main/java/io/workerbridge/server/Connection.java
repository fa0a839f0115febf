package io.workerbridge.server;

import static java.util.Objects.requireNonNullElse;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.Status;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.admission.Newcomer;
import java.io.IOException;
import org.agrona.CloseHelper;
import org.agrona.concurrent.status.AtomicCounter;
import org.jspecify.annotations.Nullable;

/** The current controller, and all the state that dies with it. It is plain unless its first frame is HELLO. */
final class Connection implements FrameChannel.Handler {
    /** Slow calls would otherwise add up, while results and heartbeats wait. */
    private static final long NS_PER_POLL = MILLISECONDS.toNanos(1);

    final ServerAgent server;
    final FrameChannel channel;
    final String peer;
    /** The order in which its socket was accepted. Higher is newer. */
    final long arrival;

    private final Dispatcher dispatcher;
    private Dialect dialect;
    private boolean isOpen = true;
    private boolean hasHadFrame;
    /** Why no more actions are taken. The connection then ends once the backlog has been sent. */
    private @Nullable String shortage;

    private long fullAtSequence;
    private long polledNs;
    /** Frames that waited for a slow worker count as signs of life from when they were taken. */
    private long takenNs;

    Connection(Newcomer admitted, ServerAgent server, long nowNs) {
        this.server = server;
        dispatcher = server.dispatcher;
        peer = admitted.peer;
        arrival = admitted.arrival;
        channel = admitted.open(server.maxBodyBytes(), dispatcher.bodyBuffer, server.config.clock, nowNs);
        Hello hello = admitted.hello();
        hasHadFrame = hello != null;
        dialect = hello != null ? new ResumableDialect(this, hello, null) : new PlainDialect(this);
    }

    boolean isOpen() {
        return isOpen;
    }

    boolean isResumable() {
        return dialect instanceof ResumableDialect;
    }

    /** Whether it is known to acknowledge each result at once, so that shutdown does well to wait for that. */
    boolean acknowledgesPromptly() {
        return dialect instanceof ResumableDialect resumable && resumable.takesWindow();
    }

    /** Whether every result up to a sequence is with the kernel. */
    boolean hasSent(long sequence) {
        return dialect.feed().hasPassed(sequence) && channel.writer.isFlushed();
    }

    int poll(long nowNs) {
        polledNs = nowNs;
        try {
            int work = channel.read(this);
            count(server.counters.receivedBytes, channel.reader.takeReadBytes());
            if (isOpen) {
                long laterNs = Math.max(nowNs, dispatcher.returnedNs());
                server.journal.commit();
                work += dialect.queueFrames(laterNs) + count(server.counters.sentBytes, channel.flush(laterNs));
                dialect.onFlush();
            }
            return work;
        } catch (ProtocolException e) {
            server.counters.protocolErrors.incrementRelease();
            close(new Goodbye(Goodbye.PROTOCOL_ERROR, Text.reason(e)), nowNs);
        } catch (IOException e) {
            drop(Text.reason(e));
        }
        return 1;
    }

    @Override
    public boolean onFrame(int type) throws ProtocolException {
        takenNs = polledNs;
        if (type != FrameType.HELLO) {
            dialect.onFrame(type);
        } else if (hasHadFrame) {
            throw outOfPlace(type);
        } else {
            onLateHello(Hello.decode(channel.reader.header()));
        }
        hasHadFrame = true;
        return isOpen && dispatcher.returnedNs() - polledNs < NS_PER_POLL;
    }

    void onTime(long nowNs) {
        channel.clockSync.followWallClock();
        server.counters.clockOffsetNs.setRelease(channel.reader.clockOffsetNs());
        if (dialect.expectsBytes() && nowNs - heardNs() > FrameChannel.SILENCE_LIMIT_NS) {
            close(new Goodbye(Goodbye.PROTOCOL_ERROR, "nothing was received for 10 s"), nowNs);
        } else if (shortage != null
                && (hasSent(fullAtSequence) || nowNs - channel.sentNs() > FrameChannel.SILENCE_LIMIT_NS)) {
            close(new Goodbye(Goodbye.JOURNAL_FULL, shortage), nowNs);
        } else {
            dialect.onTime(nowNs);
        }
    }

    /** The controller's acknowledgements will make room, on this connection or its next. */
    void onJournalFull(String reason) {
        if (shortage == null) {
            shortage = reason;
            fullAtSequence = server.journal.lastStoredSequence();
        }
    }

    /** A controller stops for good on REPLACED, so one that replaces its own connection gets another reason. */
    void giveWayTo(Newcomer admitted, long nowNs) {
        Hello hello = admitted.hello();
        close(
                hello != null && hello.controllerId() == controllerId()
                        ? new Goodbye(
                                Goodbye.PROTOCOL_ERROR, "its controller has connected again, from " + admitted.peer)
                        : new Goodbye(Goodbye.REPLACED, "replaced by " + admitted.peer),
                nowNs);
    }

    /** Ends in good order, in the background: the frame under way, GOODBYE if the peer knows it, then FIN. */
    void close(Goodbye goodbye, long nowNs) {
        end(goodbye, isResumable(), nowNs);
    }

    /** Ends at once, when there is nobody to say anything to. */
    void drop(String reason) {
        if (stopReading(reason)) {
            CloseHelper.closeAll(channel, dialect);
        }
    }

    static ProtocolException outOfPlace(int type) {
        return new ProtocolException("a frame of type " + type + " is out of place; HELLO comes first, and once");
    }

    /** Who it is, or 0 if it has not shown itself to be a controller. */
    long controllerId() {
        return dialect.controllerId();
    }

    /** When the peer last showed life. */
    long heardNs() {
        return Math.max(takenNs, channel.reader.readNs());
    }

    boolean isJournalFull() {
        return shortage != null;
    }

    /** Dispatches or refuses the action that was just read. Returns false if not even a refusal fits the journal. */
    boolean take(Action action, boolean refusesWhenShort) {
        FrameReader reader = channel.reader;
        boolean isTaken;
        if (server.shutdown.hasBegun()) {
            isTaken = dispatcher.refuse(action, Status.SHUTTING_DOWN, "the worker is shutting down");
        } else if (reader.isBodyDropped()) {
            String reason = "the worker's heap has no room for an input of " + reader.bodyLength() + " bytes";
            isTaken = dispatcher.refuse(action, Status.INFER_TOO_MUCH_INPUT, reason);
        } else {
            isTaken = dispatcher.dispatch(action, reader.contentLength(), refusesWhenShort);
        }
        if (isTaken) {
            server.counters.traffic.onAction(reader.type());
        } else {
            onJournalFull(requireNonNullElse(server.journal.shortage(), "the journal is full"));
        }
        return isTaken;
    }

    /** The socket was silent for so long that it was taken for a plain controller's. */
    private void onLateHello(Hello hello) {
        Goodbye refusal = Resumption.of(hello, server.journal).refusal();
        if (refusal != null) {
            end(refusal, true, polledNs);
        } else {
            dialect = new ResumableDialect(this, hello, dialect);
        }
    }

    private void end(Goodbye goodbye, boolean sendsGoodbye, long nowNs) {
        if (stopReading(goodbye.message())) {
            server.closingLinks.add(channel.link, channel.writer, dialect, sendsGoodbye ? goodbye : null, nowNs);
        }
    }

    /** Returns false if it had ended before. */
    private boolean stopReading(String reason) {
        if (!isOpen) {
            return false;
        }
        isOpen = false;
        dialect.onEnd();
        channel.reader.close();
        server.log.info("closed {}: {}", peer, reason);
        return true;
    }

    private static int count(AtomicCounter counter, int bytes) {
        if (bytes > 0) {
            counter.getAndAddRelease(bytes);
        }
        return bytes;
    }
}
