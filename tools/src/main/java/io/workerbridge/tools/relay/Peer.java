package io.workerbridge.tools.relay;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.util.ArrayDeque;
import java.util.Queue;
import org.agrona.CloseHelper;

/** A socket on a route's port: a newcomer until it sends an action, then the controller, and at last a farewell. */
final class Peer implements AutoCloseable {
    private static final int FRAMES_PER_POLL = 128;
    private static final long DRAIN_LIMIT_NS = SECONDS.toNanos(3);

    final String name;
    private final Link link;
    private final RelaySettings settings;
    private final ClockSync clockSync = new ClockSync();
    private final FrameReader reader = new FrameReader(Prefix.Sender.CONTROLLER, Prefix.MAX_BODY_BYTES, clockSync);
    private final FrameWriter writer = new FrameWriter(clockSync);
    private final Queue<Replies.Reply> replies = new ArrayDeque<>();
    private long replyBytes;
    private boolean holdsFirstAction;
    private long endAtNs;
    private boolean sentFin;

    /** Takes a controller's actions. */
    interface Taker {
        void take(Action action, boolean isInputDropped);
    }

    Peer(SocketChannel channel, RelaySettings settings) throws IOException {
        name = Text.address((InetSocketAddress) channel.getRemoteAddress());
        link = Link.plain(channel);
        this.settings = settings;
    }

    /** Whether a newcomer has sent a whole action, and so is a controller. */
    boolean hasActed(long nowNs) throws IOException {
        reader.fill(link, settings.clock());
        holdsFirstAction = reader.next();
        if (holdsFirstAction && reader.type() == FrameType.HELLO) {
            String reason = "this is a relay, which speaks only the plain protocol; connect to the worker itself";
            new Goodbye(Goodbye.UNSUPPORTED_VERSION, reason).encode(writer.newHeader());
            writer.add(FrameType.GOODBYE, 0, Payload.EMPTY, nowNs);
            throw new ProtocolException(reason);
        }
        if (holdsFirstAction) {
            decode();
        }
        return holdsFirstAction;
    }

    /** It is read for as long as its replies can be kept, since each action adds one. */
    int read(Taker taker) throws IOException {
        if (replies.size() > 2L * settings.maxActions()) {
            return 0;
        }
        int bytes = holdsFirstAction ? 0 : reader.fill(link, settings.clock());
        if (bytes > 0 || holdsFirstAction) {
            clockSync.followWallClock();
        }
        int frames = 0;
        for (; frames < FRAMES_PER_POLL && (holdsFirstAction || reader.next()); frames++) {
            holdsFirstAction = false;
            taker.take(decode(), reader.isBodyDropped());
        }
        return bytes + frames;
    }

    void reply(Replies.Reply reply) {
        replies.add(reply);
        replyBytes += reply.bytes();
    }

    /** Whether it is so far behind that further results had better wait in the worker's journal. */
    boolean isBehind() {
        return replyBytes > settings.maxBytes();
    }

    int write(long nowNs) throws IOException {
        while (!replies.isEmpty() && writer.hasRoom()) {
            Replies.Reply reply = replies.remove();
            replyBytes -= reply.bytes();
            reply.addTo(writer, nowNs);
        }
        return writer.flush(link);
    }

    void beginFarewell(long nowNs) {
        endAtNs = nowNs + Math.max(settings.shutdownTimeoutNs(), DRAIN_LIMIT_NS);
    }

    /**
     * Sends what is left and a FIN, and reads until the peer closes too, since closing with input unread would be a
     * reset. Says whether there is more to do.
     */
    boolean pollFarewell(ByteBuffer discarded, long nowNs) {
        try {
            if (!sentFin) {
                write(nowNs);
                if (replies.isEmpty() && writer.isFlushed() && link.shutdownOutput()) {
                    sentFin = true;
                    endAtNs = nowNs + DRAIN_LIMIT_NS;
                }
            }
            return (link.read(discarded.clear()) >= 0 || !sentFin) && nowNs < endAtNs;
        } catch (IOException e) {
            return false;
        }
    }

    @Override
    public void close() {
        CloseHelper.closeAll(link, reader, writer);
    }

    private Action decode() throws ProtocolException {
        return ActionCodec.decode(reader, 0, 0);
    }
}
