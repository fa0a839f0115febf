package io.workerbridge.protocol;

import io.workerbridge.api.Payload;
import io.workerbridge.support.LittleEndian;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.agrona.BufferUtil;

/** Gathers frames so that many go out in one write, and streams a frame of any size through a bounded buffer. */
public final class FrameWriter implements AutoCloseable {
    private static final int CAPACITY = 256 << 10;

    private static final int WRITES_PER_FLUSH = 8;

    /** A frame's header followed by its body. It must stay as it is until the writer {@link #isReady} again. */
    public interface Content {
        void copyTo(int offset, ByteBuffer target, int length);
    }

    private final ClockSync clockSync;
    private final HeaderWriter ownHeader = new HeaderWriter();
    private Payload ownBody = Payload.EMPTY;
    private final Content ownContent =
            (offset, target, length) -> ownHeader.copyTo(0, ownHeader.length(), ownBody, offset, target, length);
    private ByteBuffer buffer = ByteBuffer.allocateDirect(CAPACITY);
    private int sent;
    private boolean linkIsBehind;
    private long queuedBytes;
    private long writtenBytes;

    private Content content = ownContent;
    private int contentLength;
    private int copied;

    public FrameWriter(ClockSync clockSync) {
        this.clockSync = clockSync;
    }

    /** Whether another frame may be added. */
    public boolean isReady() {
        return copied == contentLength && buffer.remaining() >= Prefix.LENGTH;
    }

    /** Whether everything that was added has been written. */
    public boolean isFlushed() {
        return writtenBytes == queuedBytes && !linkIsBehind;
    }

    /** The bytes of all the frames ever added. */
    public long queuedBytes() {
        return queuedBytes;
    }

    /** The bytes ever given to the link. */
    public long writtenBytes() {
        return writtenBytes;
    }

    /** An empty header for the next {@link #add(int, long, Payload, long)}. */
    public HeaderWriter newHeader() {
        return ownHeader.clear();
    }

    /** Adds a frame with the header that was written to {@link #newHeader}. */
    public void add(int type, long messageId, Payload body, long nowNs) {
        ownBody = body;
        add(type, messageId, ownHeader.length(), body.length(), ownContent, nowNs);
    }

    /** Adds a frame that is only a prefix. */
    public void addBare(int type, long messageId, long nowNs) {
        add(type, messageId, 0, 0, ownContent, nowNs);
    }

    public void add(int type, long messageId, int headerLength, int bodyLength, Content source, long nowNs) {
        if (!isReady()) {
            throw new IllegalStateException("the previous frame is unfinished");
        }
        long prefix = LittleEndian.addressOfNext(buffer, Prefix.LENGTH);
        LittleEndian.putLong(prefix + Prefix.HEADER_LENGTH, headerLength);
        LittleEndian.putLong(prefix + Prefix.BODY_LENGTH, bodyLength);
        LittleEndian.putLong(prefix + Prefix.TYPE, type);
        LittleEndian.putLong(prefix + Prefix.MESSAGE_ID, messageId);
        LittleEndian.putLong(prefix + Prefix.TIMESTAMP, nowNs);
        LittleEndian.putLong(prefix + Prefix.CLOCK_DELTA, clockSync.clockDelta());
        buffer.position(buffer.position() + Prefix.LENGTH);
        content = source;
        contentLength = headerLength + bodyLength;
        copied = 0;
        queuedBytes += Prefix.LENGTH + contentLength;
        copyContent();
    }

    /** Writes what the link will take, up to a bound, and returns the count of bytes. */
    public int flush(Link link) throws IOException {
        long before = writtenBytes;
        for (int i = 0; i < WRITES_PER_FLUSH && !isFlushed(); i++) {
            int end = buffer.position();
            linkIsBehind = !link.write(buffer.limit(end).position(sent));
            writtenBytes += buffer.position() - sent;
            sent = buffer.position();
            buffer.clear();
            if (linkIsBehind) {
                buffer.position(end);
                break;
            }
            sent = 0;
            copyContent();
        }
        return (int) (writtenBytes - before);
    }

    @Override
    public void close() {
        ByteBuffer released = buffer;
        buffer = ByteBuffer.allocate(0);
        BufferUtil.free(released);
    }

    private void copyContent() {
        int count = Math.min(contentLength - copied, buffer.remaining());
        if (count > 0) {
            content.copyTo(copied, buffer, count);
            copied += count;
        }
        if (copied == contentLength && contentLength > CAPACITY) {
            // Let go of the body now, since the heap may not hold both it and the next.
            content = ownContent;
            ownBody = Payload.EMPTY;
        }
    }
}
