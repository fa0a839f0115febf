package io.workerbridge.server.connection;

import io.workerbridge.protocol.BodyBuffer;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameReader;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.server.admission.Newcomer;
import io.workerbridge.server.metrics.Counters;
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
    final Counters counters;

    /** The order in which its socket was accepted. Higher is newer. */
    final long arrival;

    private final LongSupplier clock;
    private long sentNs;
    private long heardNs;

    Wire(
            Newcomer admitted,
            @Nullable BodyBuffer bodyBuffer,
            ConnectionSettings settings,
            Counters counters,
            long nowNs) {
        link = admitted.link();
        peer = admitted.peer();
        arrival = admitted.arrival();
        this.counters = counters;
        clock = settings.clock();
        clockSync.followWallClock();
        reader = new FrameReader(Prefix.Sender.CONTROLLER, settings.maxBodyBytes(), clockSync, bodyBuffer);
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
