package io.workerbridge.server;

import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Lender;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Prefix;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;

/** The frames of one connection, in and out, whatever its dialect. */
final class Wire {
    final Link link;
    final String peer;
    final FrameReader reader;
    final FrameWriter writer;
    final ClockSync clockSync = new ClockSync();
    private final Counters counters;
    private final LongSupplier clock;
    private long sentNs;
    private long heardNs;

    Wire(Newcomer admitted, @Nullable Lender lender, ServerContext context, long nowNs) {
        link = admitted.link();
        peer = admitted.peer();
        counters = context.counters();
        clock = context.config().clock;
        clockSync.followWallClock();
        reader = new FrameReader(Prefix.Sender.CONTROLLER, context.config().maxBodyBytes, clockSync, lender);
        writer = new FrameWriter(clockSync);
        ByteBuffer firstBytes = admitted.firstBytes();
        counters.receivedBytes.getAndAddRelease(firstBytes.remaining());
        reader.preload(firstBytes, clock.getAsLong());
        sentNs = nowNs;
    }

    /** When bytes last went out. */
    long sentNs() {
        return sentNs;
    }

    /** When the peer last showed life. Frames that waited for a slow worker count from when they were taken. */
    long heardNs() {
        return Math.max(heardNs, reader.readNs());
    }

    void onFramesTaken(long nowNs) {
        heardNs = nowNs;
    }

    int fill() throws IOException {
        int bytes = reader.fill(link, clock);
        if (bytes > 0) {
            counters.receivedBytes.getAndAddRelease(bytes);
        }
        return bytes;
    }

    int flush(long nowNs) throws IOException {
        int bytes = writer.flush(link);
        if (bytes > 0) {
            sentNs = nowNs;
            counters.sentBytes.getAndAddRelease(bytes);
        }
        return bytes;
    }
}
