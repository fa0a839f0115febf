package io.workerbridge.tools.relay;

import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.server.admission.Newcomer;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Queue;

/** The connection of a route's controller: its actions come in, and replies queue until it reads them. */
final class ControllerLink implements ClosingLinks.Remainder {

    final String name;

    private final FrameChannel channel;
    private final RelaySettings settings;
    private final Queue<Reply> replies = new ArrayDeque<>();
    private long queuedBytes;

    /** The size of the reply that the writer was last given, which it may still be holding. */
    private int writingBytes;

    ControllerLink(Newcomer admitted, RelaySettings settings, long nowNs) {
        this.settings = settings;
        name = admitted.peer;
        channel = admitted.open(Prefix.MAX_BODY_BYTES, null, settings.clock(), nowNs);
    }

    /** Reads actions, unless too many replies are queued already: each action adds one. */
    int read(FrameChannel.Handler handler) throws IOException {
        return replies.size() > 2L * settings.maxActions() ? 0 : channel.read(handler);
    }

    /** Holds the frame that the handler is to take. */
    FrameReader reader() {
        return channel.reader;
    }

    void onTime() {
        channel.clockSync.followWallClock();
    }

    void reply(Reply reply) {
        replies.add(reply);
        queuedBytes += reply.bytes();
    }

    /** Whether it is so far behind that further results had better wait in the worker's journal. */
    boolean isBehind() {
        return queuedBytes + (channel.writer.isReady() ? 0 : writingBytes) > settings.maxBytes();
    }

    int write(long nowNs) throws IOException {
        queueRest(nowNs);
        return channel.flush(nowNs);
    }

    /** Reads no more, and leaves the replies to be sent in the background. */
    void closeAfterReplies(ClosingLinks closingLinks, long nowNs) {
        channel.reader.close();
        closingLinks.add(channel.link, channel.writer, this, null, nowNs);
    }

    @Override
    public boolean queueRest(long nowNs) {
        while (!replies.isEmpty() && channel.writer.isReady()) {
            Reply reply = replies.remove();
            writingBytes = reply.bytes();
            queuedBytes -= writingBytes;
            channel.writer.add(
                    reply.type(), 0, reply.header().remaining(), reply.body().length(), reply, nowNs);
        }
        return replies.isEmpty();
    }

    @Override
    public void close() {
        replies.clear();
    }
}
