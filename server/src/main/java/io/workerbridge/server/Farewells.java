package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Payload;
import io.workerbridge.journal.JournalException;
import io.workerbridge.protocol.FrameType;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Liveness;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * Connections that are ending. Each finishes its frame, says GOODBYE if it should, sends FIN and reads until the peer
 * closes too. Closing with input unread would send a reset, which loses the GOODBYE and aborts Clockwork's controller.
 */
final class Farewells implements AutoCloseable {
    private static final int CAPACITY = 16;
    private static final long LIMIT_NS = SECONDS.toNanos(3);
    private static final long DRAIN_LIMIT_NS = SECONDS.toNanos(1);
    private static final int READS_PER_POLL = 16;

    private final List<Farewell> ending = new ArrayList<>();
    private final ByteBuffer discarded = ByteBuffer.allocateDirect(64 << 10);

    /** Takes over a link, its writer, and the conversation whose result the writer may be in the middle of. */
    void add(
            Link link, FrameWriter writer, @Nullable Goodbye goodbye, @Nullable Conversation conversation, long nowNs) {
        if (ending.size() == CAPACITY) {
            ending.remove(0).close();
        }
        Farewell farewell = new Farewell(link, writer, goodbye, conversation, nowNs);
        if (farewell.poll(nowNs)) {
            ending.add(farewell);
        } else {
            farewell.close();
        }
    }

    /** Whether it is too late for any that began by an instant, but for the patient ones, to be still under way. */
    static boolean areOverdue(long begunNs, long nowNs) {
        return nowNs - begunNs > LIMIT_NS + DRAIN_LIMIT_NS;
    }

    boolean isEmpty() {
        return ending.isEmpty();
    }

    void poll(long nowNs) {
        for (int i = ending.size() - 1; i >= 0; i--) {
            if (!ending.get(i).poll(nowNs)) {
                ending.remove(i).close();
            }
        }
    }

    @Override
    public void close() {
        ending.forEach(Farewell::close);
        ending.clear();
    }

    private final class Farewell {
        private final Link link;
        private final FrameWriter writer;

        /** A replaced controller that missed its GOODBYE would come back, so it may take long if it shows life. */
        private final boolean patient;

        private @Nullable Conversation conversation;
        private @Nullable Goodbye goodbye;
        private long deadlineNs;
        private boolean sentFin;

        Farewell(
                Link link,
                FrameWriter writer,
                @Nullable Goodbye goodbye,
                @Nullable Conversation conversation,
                long nowNs) {
            this.link = link;
            this.writer = writer;
            this.goodbye = goodbye;
            this.conversation = conversation;
            patient = goodbye != null && goodbye.reason() == Goodbye.REPLACED;
            deadlineNs = nowNs + (patient ? Liveness.SILENCE_LIMIT_NS : LIMIT_NS);
        }

        /** Says whether there is more to do. */
        boolean poll(long nowNs) {
            try {
                int progress = sentFin ? 0 : send(nowNs);
                int count = 1;
                for (int i = 0; i < READS_PER_POLL && count > 0; i++) {
                    count = link.read(discarded.clear());
                    // An open tailer keeps a segment from retention, and heartbeats alone do not earn that.
                    progress += conversation == null ? Math.max(0, count) : 0;
                }
                if (patient && progress > 0) {
                    deadlineNs = nowNs + Liveness.SILENCE_LIMIT_NS;
                }
                return (count >= 0 || !sentFin) && nowNs < deadlineNs;
            } catch (IOException | JournalException e) {
                return false;
            }
        }

        void close() {
            CloseHelper.closeAll(link, writer, conversation);
        }

        private int send(long nowNs) throws IOException {
            if (goodbye != null && writer.hasRoom()) {
                closeConversation();
                goodbye.encode(writer.newHeader());
                writer.add(FrameType.GOODBYE, 0, Payload.EMPTY, nowNs);
                goodbye = null;
            }
            int bytes = writer.flush(link);
            if (conversation != null) {
                conversation.onFlush();
            }
            if (goodbye == null && writer.isFlushed()) {
                closeConversation();
                sentFin = link.shutdownOutput();
                deadlineNs = patient || !sentFin ? deadlineNs : nowNs + DRAIN_LIMIT_NS;
            }
            return bytes;
        }

        private void closeConversation() {
            CloseHelper.close(conversation);
            conversation = null;
        }
    }
}
