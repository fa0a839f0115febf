package io.workerbridge.server.admission;

import io.workerbridge.api.Payload;
import io.workerbridge.journal.JournalException;
import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Link;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * Connections that are ending. Each writes what it owes, says GOODBYE if it should, sends FIN and reads until the peer
 * closes too. Closing with input unread would send a reset, which loses the GOODBYE and aborts Clockwork's controller.
 */
public final class ClosingLinks implements AutoCloseable {
    private static final int CAPACITY = 16;
    private static final int READS_PER_POLL = 16;

    /** What a connection has yet to write. It is closed as soon as the writer has no more need of it. */
    public interface Remainder extends AutoCloseable {
        /** Gives the writer what it will take, and returns whether that was all. */
        default boolean queueRest(long nowNs) {
            return true;
        }

        /** Called after each flush of the writer. */
        default void onFlush() {}

        @Override
        void close();
    }

    private final long sendLimitNs;
    private final long drainLimitNs;
    private final List<ClosingLink> links = new ArrayList<>();
    private final ByteBuffer discarded = ByteBuffer.allocateDirect(64 << 10);

    /** The two timeouts are for sending our FIN, and for then receiving the peer's. */
    public ClosingLinks(long sendLimitNs, long drainLimitNs) {
        this.sendLimitNs = sendLimitNs;
        this.drainLimitNs = drainLimitNs;
    }

    /** Takes over a link and its writer, and closes both in the end. */
    public void add(
            Link link, FrameWriter writer, @Nullable Remainder remainder, @Nullable Goodbye goodbye, long nowNs) {
        if (links.size() == CAPACITY) {
            links.remove(0).close();
        }
        ClosingLink closing = new ClosingLink(link, writer, remainder, goodbye, nowNs);
        if (closing.poll(nowNs)) {
            links.add(closing);
        } else {
            closing.close();
        }
    }

    /** The longest that a link takes to close, unless it is a replaced controller's. */
    public long limitNs() {
        return sendLimitNs + drainLimitNs;
    }

    public boolean isEmpty() {
        return links.isEmpty();
    }

    public void poll(long nowNs) {
        for (int i = links.size() - 1; i >= 0; i--) {
            if (!links.get(i).poll(nowNs)) {
                links.remove(i).close();
            }
        }
    }

    @Override
    public void close() {
        links.forEach(ClosingLink::close);
        links.clear();
    }

    private final class ClosingLink {
        private final Link link;
        private final FrameWriter writer;

        /**
         * A replaced controller that missed its GOODBYE would reconnect. So its deadline is extended for as long as it
         * sends or reads.
         */
        private final boolean wasReplaced;

        private @Nullable Remainder remainder;
        private @Nullable Goodbye goodbye;
        private long deadlineNs;
        private boolean sentFin;

        ClosingLink(
                Link link, FrameWriter writer, @Nullable Remainder remainder, @Nullable Goodbye goodbye, long nowNs) {
            this.link = link;
            this.writer = writer;
            this.remainder = remainder;
            this.goodbye = goodbye;
            wasReplaced = goodbye != null && goodbye.reason() == Goodbye.REPLACED;
            deadlineNs = nowNs + (wasReplaced ? FrameChannel.SILENCE_LIMIT_NS : sendLimitNs);
        }

        /** Returns whether there is more to do. */
        boolean poll(long nowNs) {
            try {
                int progress = sentFin ? 0 : send(nowNs);
                int count = 1;
                for (int i = 0; i < READS_PER_POLL && count > 0; i++) {
                    count = link.read(discarded.clear());
                    // An open tailer keeps a segment from being deleted, so until it is closed only writes extend the
                    // deadline.
                    progress += remainder == null ? Math.max(0, count) : 0;
                }
                if (wasReplaced && progress > 0) {
                    deadlineNs = nowNs + FrameChannel.SILENCE_LIMIT_NS;
                }
                return (count >= 0 || !sentFin) && nowNs < deadlineNs;
            } catch (IOException | JournalException e) {
                return false;
            }
        }

        void close() {
            CloseHelper.closeAll(link, writer, remainder);
        }

        private int send(long nowNs) throws IOException {
            boolean isQueued = remainder == null || remainder.queueRest(nowNs);
            if (isQueued && goodbye != null && writer.isReady()) {
                closeRemainder();
                goodbye.encode(writer.newHeader());
                writer.add(FrameType.GOODBYE, 0, Payload.EMPTY, nowNs);
                goodbye = null;
            }
            int bytes = writer.flush(link);
            if (remainder != null) {
                remainder.onFlush();
            }
            if (isQueued && goodbye == null && writer.isFlushed()) {
                closeRemainder();
                sentFin = link.shutdownOutput();
                deadlineNs = wasReplaced || !sentFin ? deadlineNs : nowNs + drainLimitNs;
            }
            return bytes;
        }

        private void closeRemainder() {
            CloseHelper.close(remainder);
            remainder = null;
        }
    }
}
