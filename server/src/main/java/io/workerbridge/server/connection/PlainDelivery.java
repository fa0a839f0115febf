package io.workerbridge.server.connection;

import io.workerbridge.journal.format.Entry;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.HeaderReader;
import io.workerbridge.protocol.ProtocolException;
import io.workerbridge.protocol.ResultDecoder;
import java.nio.ByteBuffer;
import org.agrona.collections.LongArrayQueue;

/** Stands in for a controller that cannot acknowledge: a result counts once its last byte is written. */
final class PlainDelivery implements ResultFeed.Delivery {
    private final Journal journal;
    private final long controllerId;
    private final boolean ownResultsOnly;

    /** For each frame that is not yet written, where it ends in the stream and then its sequence. */
    private final LongArrayQueue unwritten = new LongArrayQueue();

    private final HeaderReader headerReader = new HeaderReader();
    private ByteBuffer header = ByteBuffer.allocate(256);
    private long writtenSequence;
    private boolean hasSentAction;

    PlainDelivery(Journal journal, long controllerId, boolean ownResultsOnly) {
        this.journal = journal;
        this.controllerId = controllerId;
        this.ownResultsOnly = ownResultsOnly;
    }

    long firstSequence() {
        return (ownResultsOnly ? journal.lastSequence() : journal.acknowledgedSequence()) + 1;
    }

    /** Gives up a skipped backlog, which would otherwise leave no room for this controller's first result. */
    void onFirstAction(long backlogEnd) {
        hasSentAction = true;
        if (ownResultsOnly) {
            journal.acknowledge(backlogEnd);
        }
    }

    @Override
    public boolean wants(Entry result) throws ProtocolException {
        if (!ownResultsOnly) {
            return true;
        }
        if (header.capacity() < result.headerLength()) {
            header = ByteBuffer.allocate(result.headerLength());
        }
        result.copyTo(0, header.clear(), result.headerLength());
        long owner = ResultDecoder.controllerId(headerReader.parse(header.array(), 0, result.headerLength()));
        // A result whose bare id matched no action names nobody, and may be meant for this controller.
        return owner == controllerId || (owner == 0 && hasSentAction);
    }

    @Override
    public void onQueued(long sequence, long streamEnd) {
        unwritten.addLong(streamEnd);
        unwritten.addLong(sequence);
    }

    void onWritten(long streamPosition) {
        while (!unwritten.isEmpty() && unwritten.peekLong() <= streamPosition) {
            unwritten.pollLong();
            writtenSequence = unwritten.pollLong();
        }
        if (hasSentAction && writtenSequence > journal.acknowledgedSequence()) {
            journal.acknowledge(writtenSequence);
        }
    }
}
