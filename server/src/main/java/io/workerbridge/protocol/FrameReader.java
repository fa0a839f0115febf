package io.workerbridge.protocol;

import io.workerbridge.api.Payload;
import io.workerbridge.support.LittleEndian;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.function.LongSupplier;
import org.agrona.BufferUtil;
import org.jspecify.annotations.Nullable;

/** Cuts a link's bytes into frames, however they arrive. The accessors describe the frame that was last completed. */
public final class FrameReader implements AutoCloseable {
    private static final int CAPACITY = 256 << 10;
    private static final byte[] NO_BYTES = {};

    /** Less of a body than this is read through the shared buffer, so that the read brings later frames too. */
    private static final int LEAST_DIRECT_BYTES = 64 << 10;

    private final Prefix.Sender sender;
    private final int maxBodyBytes;
    private final ClockSync clockSync;
    private final @Nullable BodyBuffer bodyBuffer;
    private final HeaderReader headerReader = new HeaderReader();
    private final byte[] usualHeader = new byte[4096];
    private ByteBuffer buffer = ByteBuffer.allocateDirect(CAPACITY).limit(0);
    private long readNs;
    private int readBytes;
    private long sampledReadNs = Long.MIN_VALUE;
    private long sampledTimestampNs;
    private long sampledDelta;

    private boolean inFrame;
    private int type;
    private long messageId;
    private int headerLength;
    private int bodyLength;
    private int filled;
    private byte[] header = NO_BYTES;
    private byte @Nullable [] body = NO_BYTES;

    /** Where the body goes instead, if it is lent. */
    private @Nullable ByteBuffer lent;

    /** With a body buffer, which no other open reader has, a body lasts only until {@link #next} is called again. */
    public FrameReader(Prefix.Sender sender, int maxBodyBytes, ClockSync clockSync, @Nullable BodyBuffer bodyBuffer) {
        this.bodyBuffer = bodyBuffer;
        this.sender = sender;
        this.maxBodyBytes = maxBodyBytes;
        this.clockSync = clockSync;
    }

    /** Takes bytes that were read before this reader existed. */
    public void preload(ByteBuffer bytes, long nowNs) {
        readBytes += bytes.remaining();
        buffer.compact().put(bytes).flip();
        readNs = nowNs;
    }

    /** Reads once, unless frames are still waiting, and returns the count of bytes. */
    public int fill(Link link, LongSupplier clock) throws IOException {
        if (buffer.remaining() >= Prefix.LENGTH) {
            return 0;
        }
        int count = lent != null && filled >= headerLength && !buffer.hasRemaining() && toCome() >= LEAST_DIRECT_BYTES
                ? readBody(link, lent)
                : readFrames(link);
        if (count < 0) {
            throw new EOFException(isMidFrame() ? "closed by the peer in the middle of a frame" : "closed by the peer");
        }
        if (count > 0) {
            // Read the clock after the read. An earlier time would understate the frame's delay, and skew the clock
            // offset.
            readNs = clock.getAsLong();
            readBytes += count;
        }
        return count;
    }

    /** Moves to the next frame, and returns whether all of it has arrived. */
    public boolean next() throws ProtocolException {
        if (!inFrame) {
            takeBack();
            if (!readPrefix()) {
                return false;
            }
        }
        if (filled < headerLength) {
            take(header, filled, headerLength - filled);
        }
        if (filled >= headerLength && bodyLength > 0) {
            takeBody();
        }
        inFrame = toCome() > 0;
        return !inFrame;
    }

    public boolean isMidFrame() {
        return inFrame || buffer.hasRemaining();
    }

    public int type() {
        return type;
    }

    public long messageId() {
        return messageId;
    }

    /** When bytes last arrived. */
    public long readNs() {
        return readNs;
    }

    /** The bytes that were read since this was last called. */
    public int takeReadBytes() {
        int count = readBytes;
        readBytes = 0;
        return count;
    }

    public long clockOffsetNs() {
        return clockSync.offsetNs();
    }

    public HeaderReader header() throws ProtocolException {
        return headerReader.parse(header, 0, headerLength);
    }

    /** The bytes of the header and the body. */
    public int contentLength() {
        return headerLength + bodyLength;
    }

    public int bodyLength() {
        return bodyLength;
    }

    /** Whether the heap had no room for the body, which was then read and thrown away. */
    public boolean isBodyDropped() {
        return body == null;
    }

    /** The body, which is the caller's to keep unless it is lent. */
    public Payload body() {
        if (lent != null) {
            return BodyBuffer.lend(lent);
        }
        return body == null ? Payload.EMPTY : Payload.wrap(body);
    }

    @Override
    public void close() {
        takeBack();
        ByteBuffer released = buffer;
        buffer = ByteBuffer.allocate(0);
        BufferUtil.free(released);
    }

    private int readFrames(Link link) throws IOException {
        int count = link.read(buffer.hasRemaining() ? buffer.compact() : buffer.clear());
        buffer.flip();
        return count;
    }

    private int readBody(Link link, ByteBuffer target) throws IOException {
        int count = link.read(target.position(filled - headerLength));
        filled += Math.max(0, count);
        return count;
    }

    private int toCome() {
        return headerLength + bodyLength - filled;
    }

    private void takeBack() {
        if (lent != null) {
            BodyBuffer.takeBack(lent);
            lent = null;
        }
    }

    private boolean readPrefix() throws ProtocolException {
        if (buffer.remaining() < Prefix.LENGTH) {
            return false;
        }
        long prefix = LittleEndian.addressOfNext(buffer, Prefix.LENGTH);
        long headerWord = LittleEndian.getLong(prefix + Prefix.HEADER_LENGTH);
        long bodyWord = LittleEndian.getLong(prefix + Prefix.BODY_LENGTH);
        long typeWord = LittleEndian.getLong(prefix + Prefix.TYPE);
        Prefix.check(typeWord, headerWord, bodyWord, sender, maxBodyBytes);
        headerLength = (int) headerWord;
        bodyLength = (int) bodyWord;
        type = (int) typeWord;
        messageId = LittleEndian.getLong(prefix + Prefix.MESSAGE_ID);
        sampleClocks(
                LittleEndian.getLong(prefix + Prefix.TIMESTAMP), LittleEndian.getLong(prefix + Prefix.CLOCK_DELTA));
        buffer.position(buffer.position() + Prefix.LENGTH);
        body = NO_BYTES;
        header = headerLength <= usualHeader.length ? usualHeader : allocateHeader();
        if (bodyLength > 0) {
            lent = bodyBuffer == null ? null : bodyBuffer.reserve(bodyLength);
            body = lent == null ? tryAllocate(bodyLength) : NO_BYTES;
        }
        filled = 0;
        return true;
    }

    /** Frames that were sent and read together make one sample. */
    private void sampleClocks(long timestampNs, long clockDelta) {
        if (readNs != sampledReadNs || timestampNs != sampledTimestampNs || clockDelta != sampledDelta) {
            sampledReadNs = readNs;
            sampledTimestampNs = timestampNs;
            sampledDelta = clockDelta;
            clockSync.onFrame(readNs, timestampNs, clockDelta);
        }
    }

    private byte[] allocateHeader() throws ProtocolException {
        byte[] bytes = tryAllocate(headerLength);
        if (bytes == null) {
            throw new ProtocolException("the heap has no room for a header of " + headerLength + " bytes");
        }
        return bytes;
    }

    /** The peer chose this size, so running out of memory here must fail only this frame. */
    private static byte @Nullable [] tryAllocate(int length) {
        try {
            return new byte[length];
        } catch (OutOfMemoryError e) {
            return null;
        }
    }

    private void takeBody() {
        if (lent == null) {
            take(body, filled - headerLength, toCome());
            return;
        }
        int count = Math.min(toCome(), buffer.remaining());
        lent.put(filled - headerLength, buffer, buffer.position(), count);
        buffer.position(buffer.position() + count);
        filled += count;
    }

    private void take(byte @Nullable [] target, int offset, int wanted) {
        int count = Math.min(wanted, buffer.remaining());
        if (target != null) {
            buffer.get(target, offset, count);
        } else {
            buffer.position(buffer.position() + count);
        }
        filled += count;
    }
}
