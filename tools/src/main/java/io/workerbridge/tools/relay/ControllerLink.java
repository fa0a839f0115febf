package io.workerbridge.tools.relay;

import io.workerbridge.api.Action;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.server.admission.Newcomer;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Queue;

/** The connection of a route's controller: its actions come in, and replies queue until it reads them. */
final class ControllerLink implements ClosingLinks.Remainder {
    private static final int FRAMES_PER_POLL = 128;

    final String name;

    private final Link link;
    private final RelaySettings settings;
    private final ClockSync clockSync = new ClockSync();
    private final FrameReader reader = new FrameReader(Prefix.Sender.CONTROLLER, Prefix.MAX_BODY_BYTES, clockSync);
    private final FrameWriter writer = new FrameWriter(clockSync);
    private final Queue<Reply> replies = new ArrayDeque<>();
    private long queuedBytes;

    /** The size of the reply that the writer was last given, which it may still be holding. */
    private int writingBytes;

    /** Takes a controller's actions. */
    interface ActionHandler {
        void take(Action action, boolean isInputDropped);
    }

    ControllerLink(Newcomer admitted, RelaySettings settings) {
        this.settings = settings;
        name = admitted.peer();
        link = admitted.link();
        clockSync.followWallClock();
        reader.preload(admitted.firstBytes(), settings.clock().getAsLong());
    }

    /** Reads actions, unless too many replies are queued already: each action adds one. */
    int read(ActionHandler handler) throws IOException {
        if (replies.size() > 2L * settings.maxActions()) {
            return 0;
        }
        int bytes = reader.fill(link, settings.clock());
        if (bytes > 0) {
            clockSync.followWallClock();
        }
        int frames = 0;
        for (; frames < FRAMES_PER_POLL && reader.next(); frames++) {
            handler.take(ActionCodec.decodePlain(reader, 0, 0), reader.isBodyDropped());
        }
        return bytes + frames;
    }

    void reply(Reply reply) {
        replies.add(reply);
        queuedBytes += reply.bytes();
    }

    /** Whether it is so far behind that further results had better wait in the worker's journal. */
    boolean isBehind() {
        return queuedBytes + (writer.isReady() ? 0 : writingBytes) > settings.maxBytes();
    }

    int write(long nowNs) throws IOException {
        queueRest(nowNs);
        return writer.flush(link);
    }

    /** Reads no more, and leaves the replies to be sent in the background. */
    void closeAfterReplies(ClosingLinks closingLinks, long nowNs) {
        reader.close();
        closingLinks.add(link, writer, this, null, nowNs);
    }

    @Override
    public boolean queueRest(long nowNs) {
        while (!replies.isEmpty() && writer.isReady()) {
            Reply reply = replies.remove();
            writingBytes = reply.bytes();
            queuedBytes -= writingBytes;
            writer.add(reply.type(), 0, reply.header().remaining(), reply.body().length(), reply, nowNs);
        }
        return replies.isEmpty();
    }

    @Override
    public void close() {
        replies.clear();
    }
}
