package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.ActionCodec;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.ResultDecoder;
import io.workerbridge.support.RateLimitedLog;
import java.nio.ByteBuffer;
import org.agrona.collections.LongArrayQueue;

/**
 * Clockwork's own dialect: actions in, results out, and nothing else. Its controller cannot acknowledge, so a result
 * counts once its last byte is written.
 */
final class PlainDialect implements Dialect {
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
    private final Connection connection;
    private final FrameChannel channel;
    private final Journal journal;
    private final boolean skipsBacklog;
    private final ResultFeed feed;
    private final long backlogEnd;
    private final long backlog;
    /** For each frame that is not yet written, where it ends in the stream and then its sequence. */
    private final LongArrayQueue unwritten = new LongArrayQueue();

    private final HeaderReader headerReader = new HeaderReader();
    private ByteBuffer header = ByteBuffer.allocate(256);
    private State state = State.NEW;
    private long actionSequence;
    private long writtenSequence;

    PlainDialect(Connection connection) {
        this.connection = connection;
        channel = connection.channel;
        journal = connection.server.journal;
        skipsBacklog = connection.server.config.plainBacklog == PlainBacklog.SKIP;
        backlogEnd = journal.lastSequence();
        backlog = backlogEnd - journal.acknowledgedSequence();
        feed = new ResultFeed(connection, (skipsBacklog ? backlogEnd : journal.acknowledgedSequence()) + 1, this);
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
        if (!connection.isJournalFull()) {
            onAction(ActionCodec.decodePlain(channel.reader, controllerId, actionSequence + 1));
        }
    }

    @Override
    public int queueFrames(long nowNs) throws ProtocolException {
        return feed.poll(nowNs);
    }

    @Override
    public void onFlush() {
        while (!unwritten.isEmpty() && unwritten.peekLong() <= channel.writer.writtenBytes()) {
            unwritten.pollLong();
            writtenSequence = unwritten.pollLong();
        }
        if (state == State.ACTING && writtenSequence > journal.acknowledgedSequence()) {
            journal.acknowledge(writtenSequence);
        }
    }

    @Override
    public boolean wants(Entry result) throws ProtocolException {
        if (!skipsBacklog) {
            return true;
        }
        if (header.capacity() < result.headerLength()) {
            header = ByteBuffer.allocate(result.headerLength());
        }
        result.copyTo(0, header.clear(), result.headerLength());
        long owner = ResultDecoder.controllerId(headerReader.parse(header.array(), 0, result.headerLength()));
        // A result whose bare id matched no action names nobody, and may be meant for this controller.
        return owner == controllerId || (owner == 0 && state == State.ACTING);
    }

    @Override
    public void onQueued(long sequence, long streamEnd) {
        unwritten.addLong(streamEnd);
        unwritten.addLong(sequence);
    }

    @Override
    public void onTime(long nowNs) {
        if (state == State.NEW && nowNs - connection.heardNs() > HELLO_WAIT_NS) {
            enter(State.WATCHING);
        }
    }

    @Override
    public boolean expectsBytes() {
        return channel.reader.isMidFrame();
    }

    @Override
    public ResultFeed feed() {
        return feed;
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
            if (skipsBacklog) {
                // The backlog would otherwise leave no room for this controller's first result.
                journal.acknowledge(backlogEnd);
            }
        }
        if (connection.take(action, true)) {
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
        RateLimitedLog log = connection.server.log;

        if (backlog <= 0) {
            log.info("connected {}: plain", connection.peer);
        } else if (skipsBacklog) {
            log.warn(
                    "connected {}: plain, skipping {} unacknowledged results up to sequence {};"
                            + " its first action acknowledges them",
                    connection.peer,
                    backlog,
                    backlogEnd);
        } else {
            log.warn(
                    "connected {}: plain, replaying {} results; Clockwork's stock controller"
                            + " aborts on those, so serve it with --plain-backlog skip",
                    connection.peer,
                    backlog);
        }
    }
}
