package io.workerbridge.server;

import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.ProtocolException;

/** Moves results from one connection's tailer to its writer. */
final class ResultFeed implements AutoCloseable {
    private static final int RESULTS_PER_POLL = 1024;

    private final JournalTailer tailer;
    private final FrameWriter writer;
    private final Counters counters;
    private final long backlogEnd;
    private final FrameWriter.Content content;
    private final Dialect dialect;
    private long queuedSequence;

    ResultFeed(Connection connection, long from, Dialect dialect) {
        Journal journal = connection.server.journal;
        tailer = journal.tailer(from);
        content = tailer.entry::copyTo;
        writer = connection.channel.writer;
        counters = connection.server.counters;
        this.dialect = dialect;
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
            if (dialect.wants(next)) {
                queuedSequence = next.sequence();
                writer.add(next.type(), queuedSequence, next.headerLength(), next.bodyLength(), content, nowNs);
                dialect.onQueued(queuedSequence, writer.queuedBytes());
                if (queuedSequence <= backlogEnd) {
                    counters.replayedResults.incrementRelease();
                }
            }
        }
        return count;
    }

    @Override
    public void close() {
        tailer.close();
    }
}
