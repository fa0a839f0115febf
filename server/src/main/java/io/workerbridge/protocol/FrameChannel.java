package io.workerbridge.protocol;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import java.io.IOException;
import java.util.function.LongSupplier;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** The frames of one connection, in and out. The worker, the relay and the client each serve theirs through this. */
public final class FrameChannel implements AutoCloseable {
    /** Half of the second that the protocol allows, so that a late timer still keeps the promise. */
    private static final long HEARTBEAT_INTERVAL_NS = MILLISECONDS.toNanos(500);

    public static final long SILENCE_LIMIT_NS = SECONDS.toNanos(10);

    /** The message id of the HEARTBEAT by which a worker says that it has begun to shut down. */
    public static final long SHUTTING_DOWN = 1;

    /** Limits one read, so that results start to go back while a pipelining peer's later frames still wait. */
    private static final int FRAMES_PER_READ = 128;

    /** Takes the frame that the reader holds, and returns whether it will take another now. */
    public interface Handler {
        boolean onFrame(int type) throws IOException;
    }

    public final Link link;
    public final ClockSync clockSync = new ClockSync();
    public final FrameReader reader;
    public final FrameWriter writer = new FrameWriter(clockSync);

    private final LongSupplier clock;
    private long sentNs;

    /** @param clock the time at which bytes arrive, on the clock that stamps this end's frames */
    public FrameChannel(
            Link link,
            Prefix.Sender peer,
            int maxBodyBytes,
            @Nullable BodyBuffer bodyBuffer,
            LongSupplier clock,
            long nowNs) {
        this.link = link;
        this.clock = clock;
        reader = new FrameReader(peer, maxBodyBytes, clockSync, bodyBuffer);
        sentNs = nowNs;
    }

    /** Reads once, hands over some of the whole frames, and returns 0 if there were neither bytes nor frames. */
    public int read(Handler handler) throws IOException {
        int bytes = reader.fill(link, clock);
        int frames = 0;
        for (boolean goesOn = true; goesOn && frames < FRAMES_PER_READ && reader.next(); frames++) {
            goesOn = handler.onFrame(reader.type());
        }
        return bytes + frames;
    }

    /** Writes what the link will take, and returns the count of bytes. */
    public int flush(long nowNs) throws IOException {
        int bytes = writer.flush(link);
        sentNs = bytes > 0 ? nowNs : sentNs;
        return bytes;
    }

    /** When bytes last went out. */
    public long sentNs() {
        return sentNs;
    }

    public boolean isHeartbeatDue(long nowNs) {
        return nowNs - sentNs >= HEARTBEAT_INTERVAL_NS && writer.isFlushed();
    }

    @Override
    public void close() {
        CloseHelper.closeAll(link, reader, writer);
    }
}
