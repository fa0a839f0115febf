package io.workerbridge.server.connection;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Liveness;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.support.RateLimitedLog;
import java.io.IOException;
import org.agrona.CloseHelper;

/** The current controller, and all the state that dies with it. It is plain unless its first frame is HELLO. */
final class Connection {
    /** Limits one poll, so that results start to go back while a pipelining controller's later actions still run. */
    private static final int FRAMES_PER_POLL = 128;

    /** Slow calls would otherwise add up, while results and heartbeats wait. */
    private static final long NS_PER_POLL = MILLISECONDS.toNanos(1);

    private enum State {
        AWAITING_FIRST_FRAME,
        OPEN,
        CLOSED
    }

    private final Wire wire;
    private final ActionIntake intake;
    private final Journal journal;
    private final Handshakes handshakes;
    private final ClosingLinks closingLinks;
    private final RateLimitedLog log;
    private Conversation conversation;
    private State state = State.AWAITING_FIRST_FRAME;

    Connection(
            Wire wire,
            ActionIntake intake,
            PlainConversation first,
            Journal journal,
            Handshakes handshakes,
            ClosingLinks closingLinks,
            RateLimitedLog log) {
        this.wire = wire;
        this.intake = intake;
        this.journal = journal;
        this.handshakes = handshakes;
        this.closingLinks = closingLinks;
        this.log = log;
        conversation = first;
    }

    static ProtocolException outOfPlace(int type) {
        return new ProtocolException("a frame of type " + type + " is out of place; HELLO comes first, and once");
    }

    boolean isOpen() {
        return state != State.CLOSED;
    }

    boolean isResumable() {
        return conversation instanceof ResumableConversation;
    }

    /** The order in which its socket was accepted. Higher is newer. */
    long arrival() {
        return wire.arrival;
    }

    /** Who it is, or 0 if it has not shown itself to be a controller. */
    long controllerId() {
        return conversation.controllerId();
    }

    boolean acknowledgesPromptly() {
        return conversation instanceof ResumableConversation resumable && resumable.takesWindow();
    }

    /** Whether every result up to a sequence is with the kernel. */
    boolean hasSent(long sequence) {
        return conversation.hasQueued(sequence) && wire.writer.isFlushed();
    }

    int poll(long nowNs) {
        try {
            return readFrames(nowNs) + (isOpen() ? writeFrames(Math.max(nowNs, intake.returnedNs())) : 0);
        } catch (ProtocolException e) {
            wire.counters.protocolErrors.incrementRelease();
            close(new Goodbye(Goodbye.PROTOCOL_ERROR, Text.reason(e)), nowNs);
        } catch (IOException e) {
            drop(Text.reason(e));
        }
        return 1;
    }

    void onTime(long nowNs) {
        wire.clockSync.followWallClock();
        wire.counters.clockOffsetNs.setRelease(wire.reader.clockOffsetNs());
        if (conversation.expectsBytes() && nowNs - wire.heardNs() > Liveness.SILENCE_LIMIT_NS) {
            close(new Goodbye(Goodbye.PROTOCOL_ERROR, "nothing was received for 10 s"), nowNs);
        } else if (intake.isJournalFull()
                && (hasSent(intake.fullAtSequence()) || nowNs - wire.sentNs() > Liveness.SILENCE_LIMIT_NS)) {
            close(new Goodbye(Goodbye.JOURNAL_FULL, intake.shortage()), nowNs);
        } else {
            conversation.onTime(nowNs);
        }
    }

    void onShutdown() {
        intake.onShutdown();
    }

    void onJournalFull(String reason) {
        intake.onJournalFull(reason);
    }

    /** Ends in good order, in the background: the frame under way, GOODBYE if the peer knows it, then FIN. */
    void close(Goodbye goodbye, long nowNs) {
        end(goodbye, isResumable(), nowNs);
    }

    /** Ends at once, when there is nobody to say anything to. */
    void drop(String reason) {
        stopReading(reason);
        CloseHelper.closeAll(wire.link, wire.writer, conversation);
    }

    private void end(Goodbye goodbye, boolean sendsGoodbye, long nowNs) {
        stopReading(goodbye.message());
        closingLinks.add(wire.link, wire.writer, conversation, sendsGoodbye ? goodbye : null, nowNs);
    }

    private void stopReading(String reason) {
        state = State.CLOSED;
        conversation.onEnd();
        wire.reader.close();
        log.info("closed {}: {}", wire.peer, reason);
    }

    private int readFrames(long nowNs) throws IOException {
        int bytes = wire.fill();
        int frames = 0;
        for (;
                frames < FRAMES_PER_POLL && intake.returnedNs() - nowNs < NS_PER_POLL && isOpen() && wire.reader.next();
                frames++) {
            if (state == State.OPEN) {
                conversation.onFrame(wire.reader.type());
            } else {
                onFirstFrame(wire.reader.type(), nowNs);
            }
        }
        if (frames > 0) {
            wire.onFramesTaken(nowNs);
        }
        return bytes + frames;
    }

    private void onFirstFrame(int type, long nowNs) throws ProtocolException {
        state = State.OPEN;
        if (type != FrameType.HELLO) {
            conversation.onFrame(type);
            return;
        }
        Hello hello = Hello.decode(wire.reader.header());
        Resumption resumption = Resumption.of(hello, journal);
        Goodbye refusal = resumption.refusal();
        if (refusal != null) {
            end(refusal, true, nowNs);
            return;
        }
        ResumableConversation resumable =
                new ResumableConversation(hello, resumption, conversation, wire, intake, journal, handshakes);
        conversation = resumable;
        resumable.welcomeIfPending(nowNs);
    }

    private int writeFrames(long nowNs) throws IOException {
        intake.commitResults();
        int work = conversation.queueFrames(nowNs) + wire.flush(nowNs);
        conversation.onFlush();
        return work;
    }
}
