package io.workerbridge.server;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Status;
import io.workerbridge.journal.Journal;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Liveness;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Text;
import io.workerbridge.protocol.Welcome;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.HexFormat;
import java.util.Objects;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** The current controller: its actions in, its results out, and all the state that dies with it. */
final class Connection {
    /** Few enough that results start back while a pipelining controller's later actions are still being run. */
    private static final int FRAMES_PER_POLL = 128;

    private final Link link;
    private final String peer;
    private final Journal journal;
    private final Dispatcher dispatcher;
    private final ServerContext context;
    private final Counters counters;
    private final FrameReader reader;
    private final FrameWriter writer;
    private final long backlogEnd;

    /** Present until a HELLO makes the connection resumable. */
    private @Nullable PlainDelivery plain;

    private @Nullable ResultFeed feed;
    private @Nullable Hello unanswered;
    private boolean hasReadFrame;
    private long controllerId = Hello.newControllerId();
    private long actionSequence;
    private long sentNs;
    private boolean shuttingDown;
    private @Nullable String full;
    private long fullAtSequence;
    private boolean open = true;

    Connection(Newcomer admitted, Journal journal, Dispatcher dispatcher, ServerContext context, long nowNs) {
        this.link = admitted.link();
        this.peer = admitted.peer();
        this.journal = journal;
        this.dispatcher = dispatcher;
        this.context = context;
        counters = context.counters();
        ClockSync clockSync = new ClockSync();
        reader = new FrameReader(Prefix.Sender.CONTROLLER, context.config().maxBodyBytes, clockSync);
        writer = new FrameWriter(clockSync);
        ByteBuffer firstBytes = admitted.firstBytes();
        counters.receivedBytes.getAndAddRelease(firstBytes.remaining());
        reader.preload(firstBytes, context.config().clock.getAsLong());
        plain = new PlainDelivery(journal, controllerId, context.config().plainBacklog);
        backlogEnd = journal.lastSequence();
        sentNs = nowNs;
        counters.connects.incrementRelease();
    }

    boolean isOpen() {
        return open;
    }

    boolean isResumable() {
        return plain == null;
    }

    /** Whether every result up to a sequence is with the kernel. */
    boolean hasSent(long sequence) {
        return feed != null && feed.hasPassed(sequence) && writer.isFlushed();
    }

    int poll(long nowNs) {
        try {
            return readFrames(nowNs) + (open ? writeFrames(nowNs) : 0);
        } catch (ProtocolException e) {
            counters.protocolErrors.incrementRelease();
            close(new Goodbye(Goodbye.PROTOCOL_ERROR, Text.reason(e)), nowNs);
        } catch (IOException e) {
            drop(Text.reason(e));
        }
        return 1;
    }

    void onTime(long nowNs) {
        counters.clockOffsetNs.setRelease(reader.clockOffsetNs());
        if ((isResumable() || reader.isMidFrame()) && nowNs - reader.readNs() > Liveness.SILENCE_LIMIT_NS) {
            close(new Goodbye(Goodbye.PROTOCOL_ERROR, "nothing was received for 10 s"), nowNs);
        } else if (full != null && (hasSent(fullAtSequence) || nowNs - sentNs > Liveness.SILENCE_LIMIT_NS)) {
            close(new Goodbye(Goodbye.JOURNAL_FULL, full), nowNs);
        } else if (isResumable()
                && unanswered == null
                && nowNs - sentNs >= Liveness.HEARTBEAT_INTERVAL_NS
                && writer.isFlushed()) {
            writer.addBare(FrameType.HEARTBEAT, 0, nowNs);
        }
    }

    /** Takes no more actions. A resumable controller will send them again; a plain one is told. */
    void onShutdown() {
        shuttingDown = true;
    }

    /** Takes no more actions, and closes once the backlog, whose acknowledgement is the cure, has been sent. */
    void onJournalFull(String reason) {
        if (full == null) {
            full = reason;
            fullAtSequence = journal.lastStoredSequence();
        }
    }

    /** Ends in good order, in the background: the frame under way, GOODBYE if the peer knows it, then FIN. */
    void close(Goodbye goodbye, long nowNs) {
        end(goodbye.message());
        context.farewells().add(link, writer, isResumable() ? goodbye : null, feed, nowNs);
    }

    /** Ends at once, when there is nobody to say anything to. */
    void drop(String reason) {
        end(reason);
        CloseHelper.closeAll(link, writer, feed);
    }

    private void end(String reason) {
        open = false;
        if (isResumable()) {
            context.actionSequences().remember(controllerId, actionSequence);
        }
        reader.close();
        context.connectionLog().info("closed {}: {}", peer, reason);
    }

    private int readFrames(long nowNs) throws IOException {
        int bytes = reader.fill(link, context.config().clock);
        if (bytes > 0) {
            counters.receivedBytes.getAndAddRelease(bytes);
        }
        int frames = 0;
        for (; frames < FRAMES_PER_POLL && open && reader.next(); frames++) {
            onFrame(nowNs);
            hasReadFrame = true;
        }
        return bytes + frames;
    }

    private void onFrame(long nowNs) throws ProtocolException {
        int type = reader.type();
        if (FrameType.isAction(type)) {
            onAction(type);
        } else if (type == FrameType.HELLO && !hasReadFrame) {
            onHello(Hello.decode(reader.header()), nowNs);
        } else if (type == FrameType.HELLO || !isResumable()) {
            throw new ProtocolException("a frame of type " + type + " is out of place; HELLO comes first, and once");
        } else if (type == FrameType.ACK) {
            onAck(reader.messageId());
        }
    }

    private void onAction(int type) throws ProtocolException {
        long sequence = isResumable() ? reader.messageId() : actionSequence + 1;
        if (sequence == 0) {
            throw new ProtocolException("an action's message id is its action sequence, and those start at 1");
        }
        if (Long.compareUnsigned(sequence, actionSequence) <= 0) {
            counters.duplicateActions.incrementRelease();
            return;
        }
        if (full != null || (shuttingDown && isResumable())) {
            return;
        }
        Action action = ActionCodec.decode(reader, controllerId, sequence);
        if (plain != null && actionSequence == 0) {
            onFirstPlainAction(plain);
        }
        if (take(action)) {
            actionSequence = sequence;
            counters.onAction(type);
        } else {
            onJournalFull(Objects.requireNonNullElse(journal.shortage(), "the journal is full"));
        }
    }

    private boolean take(Action action) {
        if (shuttingDown) {
            return dispatcher.refuse(action, Status.SHUTTING_DOWN, "not run: the worker is shutting down");
        }
        if (reader.isBodyDropped()) {
            return dispatcher.refuse(
                    action,
                    Status.INFER_TOO_MUCH_INPUT,
                    "not run: the worker's heap has no room for an input of " + reader.bodyLength() + " bytes");
        }
        return dispatcher.dispatch(action);
    }

    private void onFirstPlainAction(PlainDelivery delivery) {
        if (feed == null) {
            startPlain(delivery);
        }
        delivery.onAction();
        delivery.dropBacklog(backlogEnd);
    }

    private void startPlain(PlainDelivery delivery) {
        feed = new ResultFeed(journal, delivery.firstSequence(), writer, counters, delivery);
        long backlog = backlogEnd - journal.acknowledgedSequence();
        if (backlog <= 0) {
            context.connectionLog().info("connected {}: plain", peer);
        } else if (context.config().plainBacklog == PlainBacklog.SKIP) {
            context.connectionLog()
                    .warn(
                            "connected {}: plain, skipping {} unacknowledged results up to sequence {};"
                                    + " its first action acknowledges them",
                            peer,
                            backlog,
                            backlogEnd);
        } else {
            context.connectionLog()
                    .warn(
                            "connected {}: plain, replaying {} results; Clockwork's stock controller"
                                    + " aborts on those, so serve it with --plain-backlog skip",
                            peer,
                            backlog);
        }
    }

    private void onHello(Hello hello, long nowNs) {
        plain = null;
        unanswered = hello;
        Goodbye refusal = Resumption.of(hello, journal).refusal();
        if (refusal != null) {
            close(refusal, nowNs);
            return;
        }
        controllerId = hello.controllerId();
        actionSequence = context.actionSequences().highest(controllerId);
        if (writer.hasRoom()) {
            welcome(hello, nowNs);
        }
    }

    /** A slow HELLO may find a plain result half sent, and then this waits for its end. */
    private void welcome(Hello hello, long nowNs) {
        Resumption resumption = Resumption.of(hello, journal);
        CloseHelper.close(feed);
        feed = new ResultFeed(journal, resumption.from(), writer, counters, null);
        journal.acknowledge(resumption.acknowledged());
        long next = feed.queuedSequence() + 1;
        long last = Math.max(next - 1, journal.lastStoredSequence());
        new Welcome(
                        Hello.VERSION,
                        journal.id(),
                        journal.run(),
                        next,
                        last,
                        actionSequence,
                        context.config().maxBodyBytes)
                .encode(writer.newHeader());
        writer.add(FrameType.WELCOME, 0, Payload.EMPTY, nowNs);
        unanswered = null;
        context.connectionLog()
                .info(
                        "connected {}: controller 0x{}, from sequence {}, {} to replay",
                        peer,
                        HexFormat.of().toHexDigits(controllerId),
                        next,
                        last - next + 1);
    }

    private void onAck(long sequence) throws ProtocolException {
        long sent = feed == null || unanswered != null ? 0 : feed.queuedSequence();
        if (Long.compareUnsigned(sequence, sent) > 0) {
            throw new ProtocolException(
                    "ACK of sequence " + Long.toUnsignedString(sequence) + " is past the last sent, " + sent);
        }
        journal.acknowledge(sequence);
    }

    private int writeFrames(long nowNs) throws IOException {
        if (unanswered != null && writer.hasRoom()) {
            welcome(unanswered, nowNs);
        } else if (feed == null && plain != null) {
            startPlain(plain);
        }
        int results = feed != null && unanswered == null ? feed.poll(nowNs) : 0;
        int bytes = writer.flush(link);
        if (bytes > 0) {
            sentNs = nowNs;
            counters.sentBytes.getAndAddRelease(bytes);
        }
        if (feed != null) {
            feed.onFlush();
        }
        return results + bytes;
    }
}
