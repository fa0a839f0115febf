package io.workerbridge.server;

import static java.util.Objects.requireNonNull;

import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.ProtocolException;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** Moves results from one connection's tailer to its writer. */
final class ResultFeed implements AutoCloseable {
    private static final int RESULTS_PER_POLL = 1024;

    /** Chooses the results that are sent, and hears where each ends in the stream. */
    interface Delivery {
        default boolean wants(Entry result) throws ProtocolException {
            return true;
        }

        default void onQueued(long sequence, long streamEnd) {}
    }

    static final Delivery EVERYTHING = new Delivery() {};

    private final JournalTailer tailer;
    private final FrameWriter writer;
    private final Counters counters;
    private final long backlogEnd;
    private final FrameWriter.Content content = this::copyEntry;
    private final Delivery delivery;
    private @Nullable Entry entry;
    private long queuedSequence;

    ResultFeed(Connection connection, long from, Delivery delivery) {
        Journal journal = connection.server.journal();
        tailer = journal.tailer(from);
        writer = connection.channel.writer;
        counters = connection.server.counters();
        this.delivery = delivery;
        backlogEnd = journal.lastSequence();
        queuedSequence = tailer.nextSequence() - 1;
    }

    /** The highest sequence that the controller can have seen. */
    long queuedSequence() {
        return queuedSequence;
    }

    boolean hasPassed(long sequence) {
        return tailer.nextSequence() > sequence;
    }

    int poll(long nowNs) throws ProtocolException {
        int count = 0;
        for (; count < RESULTS_PER_POLL && writer.isReady(); count++) {
            Entry next = tailer.poll();
            if (next == null) {
                break;
            }
            entry = next;
            if (delivery.wants(next)) {
                send(next, nowNs);
            }
        }
        return count;
    }

    @Override
    public void close() {
        tailer.close();
    }

    private void send(Entry result, long nowNs) {
        queuedSequence = result.sequence();
        writer.add(result.type(), queuedSequence, result.headerLength(), result.bodyLength(), content, nowNs);
        delivery.onQueued(queuedSequence, writer.queuedBytes());
        if (queuedSequence <= backlogEnd) {
            counters.replayedResults.incrementRelease();
        }
    }

    private void copyEntry(int offset, ByteBuffer target, int length) {
        requireNonNull(entry).copyTo(offset, target, length);
    }
}
