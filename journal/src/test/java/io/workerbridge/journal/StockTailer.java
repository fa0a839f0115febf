package io.workerbridge.journal;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import net.openhft.chronicle.queue.ChronicleQueue;
import net.openhft.chronicle.queue.ExcerptTailer;
import net.openhft.chronicle.wire.WireIn;

/** Reads the queue as a user of Chronicle would, with no class of the journal's. */
final class StockTailer implements AutoCloseable {
    private final ChronicleQueue queue;
    private final ExcerptTailer tailer;

    StockTailer(Path journal, boolean isReadOnly) {
        queue = ChronicleQueue.singleBuilder(journal.resolve("queue"))
                .readOnly(isReadOnly)
                .build();
        tailer = queue.createTailer();
    }

    static List<Long> readAll(Path journal) {
        try (StockTailer tailer = new StockTailer(journal, true)) {
            return tailer.drain();
        }
    }

    StockTailer toEnd() {
        tailer.toEnd();
        return this;
    }

    /** Moves to where another stopped, as a reader does that has saved its index. */
    StockTailer resume(StockTailer earlier) {
        tailer.moveToIndex(earlier.tailer.index());
        return this;
    }

    /** The sequences that it can read now. It checks that each has its bytes. */
    static List<Long> drain(ExcerptTailer tailer) {
        List<Long> sequences = new ArrayList<>();
        boolean isRead = true;
        while (isRead) {
            isRead = tailer.readDocument(wire -> {
                while (wire.hasMore()) {
                    assertThat(wire.readEvent(String.class)).isEqualTo("result");
                    wire.getValueIn().marshallable(result -> sequences.add(checked(result)));
                }
            });
        }
        return sequences;
    }

    List<Long> drain() {
        return drain(tailer);
    }

    @Override
    public void close() {
        queue.close();
    }

    private static long checked(WireIn result) {
        long sequence = result.read("sequence").int64();
        assertThat(result.read("time").int64()).isPositive();
        assertThat(result.read("type").int32()).isEqualTo(7);
        byte[] header = result.read("header").bytes();
        byte[] body = result.read("body").bytes();
        assertThat(ByteBuffer.allocate(header.length + body.length)
                        .put(header)
                        .put(body)
                        .flip())
                .isEqualTo(ByteBuffer.wrap(Journals.payload(sequence, header.length + body.length)));
        return sequence;
    }
}
