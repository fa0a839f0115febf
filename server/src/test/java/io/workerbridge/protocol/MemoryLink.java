package io.workerbridge.protocol;

import io.workerbridge.api.EpochClock;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.function.IntSupplier;

/** A link in memory that moves as few bytes at a time as it is told to. */
final class MemoryLink implements Link {
    final ByteArrayOutputStream written = new ByteArrayOutputStream();
    private final ByteBuffer input;
    private final IntSupplier step;

    MemoryLink(byte[] input, IntSupplier step) {
        this.input = ByteBuffer.wrap(input);
        this.step = step;
    }

    interface Visitor {
        void visit(FrameReader frame) throws IOException;
    }

    /** Visits every whole frame. */
    static void readAll(byte[] bytes, Prefix.Sender sender, IntSupplier step, Visitor visitor) throws IOException {
        readAll(bytes, sender, step, null, visitor);
    }

    static void readAll(byte[] bytes, Prefix.Sender sender, IntSupplier step, BodyBuffer bodyBuffer, Visitor visitor)
            throws IOException {
        MemoryLink link = new MemoryLink(bytes, step);
        try (FrameReader reader = new FrameReader(sender, 1 << 20, new ClockSync(), bodyBuffer)) {
            do {
                reader.fill(link, EpochClock::nowNs);
                while (reader.next()) {
                    visitor.visit(reader);
                }
            } while (link.input.hasRemaining());
        }
    }

    @Override
    public int read(ByteBuffer target) {
        int count = Math.min(step.getAsInt(), Math.min(input.remaining(), target.remaining()));
        target.put(input.array(), input.position(), count);
        input.position(input.position() + count);
        return count;
    }

    @Override
    public boolean write(ByteBuffer source) {
        byte[] bytes = new byte[Math.min(step.getAsInt(), source.remaining())];
        source.get(bytes);
        written.writeBytes(bytes);
        return !source.hasRemaining();
    }

    @Override
    public boolean shutdownOutput() {
        return true;
    }

    @Override
    public void close() {}
}
