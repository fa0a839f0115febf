package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.MICROSECONDS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Payload;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.Cancel;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.HeaderWriter;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Welcome;
import io.workerbridge.protocol.WindowLimits;
import java.io.EOFException;
import java.io.IOException;
import java.net.SocketTimeoutException;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** One connection to the worker, from HELLO until it ends. */
final class ClientConnection implements FrameChannel.Handler, AutoCloseable {

    /** Slow callbacks would otherwise add up, while heartbeats and other clients wait. */
    private static final long NS_PER_POLL = MILLISECONDS.toNanos(1);

    /** How often an ACK is sent along with actions. With no actions to send, it waits longer, to save a write. */
    private static final long ACK_INTERVAL_NS = MILLISECONDS.toNanos(1);

    private static final long LONE_ACK_INTERVAL_NS = MILLISECONDS.toNanos(5);

    private static final long LARGEST_STEP_NS = MILLISECONDS.toNanos(50);
    private static final long PROMPT_NS = MICROSECONDS.toNanos(20);

    private final FrameChannel channel;
    private final ClientConfig config;
    private final PendingActions pendingActions;
    private final ResultStream results;
    private final Quarantine quarantine;
    private final Session session;
    private final FrameReader reader;
    private final FrameWriter writer;
    private final long openedNs;

    /** The worker's silence counts only while the client is listening. */
    private long listeningSinceNs;

    /** How far the controller's clock, which stamps the frames, is ahead of the timer. */
    private long clockAheadNs;

    private long polledNs;
    private @Nullable Welcome welcome;
    private @Nullable Goodbye goodbye;
    private boolean caughtUp;
    private boolean madeProgress;
    private boolean writable = true;
    private boolean isWorkerStopping;
    private long acknowledged;
    private long acknowledgedNs;
    private long sentActions;
    private long sentActionBytes;
    private WindowLimits window = new WindowLimits(0, 0);

    ClientConnection(Link link, Session session, long nowNs) {
        this.session = session;
        config = session.config;
        pendingActions = session.pendingActions;
        results = session.results;
        quarantine = session.quarantine;
        openedNs = nowNs;
        listeningSinceNs = nowNs;
        clockAheadNs = measureClock();
        LongSupplier clock = () -> config.timer.getAsLong() + clockAheadNs;
        channel = new FrameChannel(link, Prefix.Sender.WORKER, Prefix.MAX_BODY_BYTES, results.bodyBuffer, clock, nowNs);
        reader = channel.reader;
        writer = channel.writer;
        results.hello().encode(writer.newHeader());
        writer.add(FrameType.HELLO, 0, Payload.EMPTY, nowNs + clockAheadNs);
    }

    boolean isWelcomed() {
        return welcome != null;
    }

    boolean isCaughtUp() {
        return caughtUp;
    }

    boolean canSend() {
        return writer.isReady();
    }

    void sendCancel(PendingAction item, long nowNs) {
        if (welcome != null && welcome.takesCancel()) {
            new Cancel(item.stopsRunning, 0).encode(writer.newHeader());
            writer.add(FrameType.CANCEL, item.sequence, Payload.EMPTY, nowNs + clockAheadNs);
        }
    }

    @Nullable
    Goodbye goodbye() {
        return goodbye;
    }

    /** Whether this connection made progress or lasted, in which case the backoff starts again from its shortest. */
    boolean resetsBackoff(long nowNs) {
        return madeProgress || (welcome != null && nowNs - openedNs > SECONDS.toNanos(1));
    }

    int poll(long nowNs) throws IOException {
        followClock();
        int work = send(nowNs);
        if (isPaused()) {
            listeningSinceNs = nowNs;
            return work;
        }
        polledNs = nowNs;
        int read = session.closing ? 0 : channel.read(this);
        if (caughtUp && !isWorkerStopping && config.resendsAfterShutdown) {
            results.deliverOverdue(nowNs);
        }
        if (read > 0) {
            long laterNs = config.timer.getAsLong();
            // Callbacks have probably submitted more, perhaps after a step of the clock.
            pendingActions.collect(laterNs);
            followClock();
            return work + read + send(laterNs);
        }
        if (nowNs - Math.max(listeningSinceNs, reader.readNs() - clockAheadNs) > FrameChannel.SILENCE_LIMIT_NS) {
            throw new SocketTimeoutException("nothing was received for 10 s");
        }
        return work;
    }

    /** Acknowledges what was processed, if the socket will take that now, and closes. */
    @Override
    public void close() {
        long nowNs = config.timer.getAsLong();
        if (hasUnacknowledged() && writer.isReady()) {
            acknowledge(nowNs);
            flush(nowNs);
        }
        channel.close();
    }

    /** A connection that can no longer be written to is read to its end. */
    private boolean isPaused() {
        return !config.isReceiving.getAsBoolean() && welcome != null && writable;
    }

    /** Reconnects if the controller's clock has stepped, so that both ends discard their old clock offsets. */
    private void followClock() throws IOException {
        long aheadNs = measureClock();
        if (Math.abs(aheadNs - clockAheadNs) > LARGEST_STEP_NS) {
            throw new IOException("the controller's clock has stepped");
        }
        clockAheadNs = aheadNs;
    }

    /** How far the controller's clock is ahead of the timer. A pause between the readings repeats them. */
    private long measureClock() {
        long aheadNs = 0;
        for (int attempt = 0; config.hasOwnClock() && attempt < 10; attempt++) {
            long beforeNs = config.timer.getAsLong();
            aheadNs = config.clock.getAsLong() - beforeNs;
            if (config.timer.getAsLong() - beforeNs < PROMPT_NS) {
                break;
            }
        }
        return aheadNs;
    }

    @Override
    public boolean onFrame(int type) throws IOException {
        if (FrameType.isResult(type) && welcome != null) {
            results.onResult(reader, polledNs);
            madeProgress = true;
        } else if (type == FrameType.WELCOME) {
            onWelcome(Welcome.decode(reader.header()));
        } else if (type == FrameType.WINDOW) {
            window = WindowLimits.decode(reader.header());
        } else if (type == FrameType.HEARTBEAT) {
            isWorkerStopping |= reader.messageId() == FrameChannel.SHUTTING_DOWN;
        } else if (type == FrameType.GOODBYE) {
            goodbye = Goodbye.decode(reader.header());
            throw new EOFException("the worker said goodbye: " + goodbye.message());
        }
        if (!caughtUp && welcome != null && results.processed() >= welcome.lastSequence()) {
            onCaughtUp(welcome);
        }
        return !session.closing && !isPaused() && config.timer.getAsLong() - polledNs < NS_PER_POLL;
    }

    private void onWelcome(Welcome received) throws ProtocolException {
        if (welcome != null || received.version() != Hello.VERSION || received.nextSequence() < 1) {
            throw new ProtocolException("an unexpected " + received);
        }
        welcome = received;
        if (received.maxHeldActions() == 0) {
            // A worker of version 1.0 has no flow control.
            window = new WindowLimits(Long.MAX_VALUE, Long.MAX_VALUE);
        }
        if (results.isNewRun(received)) {
            quarantine.onNewRun();
        }
        results.onWelcome(received);
    }

    private void onCaughtUp(Welcome received) {
        caughtUp = true;
        quarantine.onCaughtUp();
        results.onCaughtUp(received);
        int again = pendingActions.rewind(received.lastActionSequence());
        pendingActions.cancellations.onCaughtUp(pendingActions.upTo(Long.MAX_VALUE));
        if (again > 0) {
            config.listener.tell(listener -> listener.onResending(again));
        }
    }

    private int send(long nowNs) {
        if (welcome != null && writer.isReady()) {
            boolean hasActions = sendable(nowNs) != null;
            if (hasUnacknowledged()
                    && nowNs - acknowledgedNs >= (hasActions ? ACK_INTERVAL_NS : LONE_ACK_INTERVAL_NS)) {
                acknowledge(nowNs);
            } else if (channel.isHeartbeatDue(nowNs)) {
                writer.addBare(FrameType.HEARTBEAT, 0, nowNs + clockAheadNs);
            }
            for (PendingAction item = sendable(nowNs); item != null && writer.isReady(); item = sendable(nowNs)) {
                send(item, welcome.maxBodyBytes(), nowNs);
            }
        }
        return flush(nowNs);
    }

    private @Nullable PendingAction sendable(long nowNs) {
        PendingAction item = caughtUp && sentActions < window.actionLimit() && sentActionBytes < window.byteLimit()
                ? pendingActions.unsent()
                : null;
        return item != null && !item.isCancelled && quarantine.admits(item, nowNs + clockAheadNs) ? item : null;
    }

    private void send(PendingAction item, long maxBodyBytes, long nowNs) {
        HeaderWriter header = writer.newHeader();
        ActionCodec.encode(item.action, header);
        Payload body = ActionCodec.bodyOf(item.action);
        if (body.length() > maxBodyBytes) {
            refuse(item, "an input of " + body.length() + " bytes is past the worker's limit of " + maxBodyBytes);
        } else if (!ActionCodec.fits(header)) {
            refuse(item, "the action's header is past the protocol's limit");
        } else {
            sentActions++;
            sentActionBytes += header.length() + body.length();
            pendingActions.onSent(item);
            quarantine.onSent(item, nowNs + clockAheadNs);
            writer.add(FrameType.of(item.action.type()), item.sequence, body, nowNs + clockAheadNs);
        }
    }

    private void refuse(PendingAction item, String reason) {
        pendingActions.fail(item, new UnansweredException(UnansweredException.Reason.TOO_LARGE, reason));
    }

    /** A failed write is left for the read to report, because a GOODBYE may be waiting there. */
    private int flush(long nowNs) {
        try {
            return writable ? channel.flush(nowNs) : 0;
        } catch (IOException e) {
            writable = false;
            return 0;
        }
    }

    private boolean hasUnacknowledged() {
        return welcome != null
                && results.acknowledgeable() > acknowledged
                && results.acknowledgeable() >= welcome.nextSequence();
    }

    private void acknowledge(long nowNs) {
        acknowledged = results.acknowledgeable();
        acknowledgedNs = nowNs;
        writer.addBare(FrameType.ACK, acknowledged, nowNs + clockAheadNs);
    }
}
