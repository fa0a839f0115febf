package io.workerbridge.protocol;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.ByteChannel;
import java.nio.channels.SocketChannel;
import java.util.ArrayDeque;
import java.util.Queue;

/**
 * The socket beneath TLS. TLS must sometimes send before it can read on, as at a key update, and the peer may not read
 * until it has been read. Such records wait here.
 */
final class TlsTransport implements ByteChannel {
    /**
     * The JDK requests a key update for each record that it reads until the peer answers. This holds the requests for 2
     * GiB of records.
     */
    private static final int MOST_BYTES = 4 << 20;

    private final SocketChannel channel;
    private final Queue<ByteBuffer> waiting = new ArrayDeque<>();
    private int waitingBytes;
    private boolean keepsSurplus;

    TlsTransport(SocketChannel channel) {
        this.channel = channel;
    }

    /** Whether what the socket will not take is kept, rather than left with the writer. */
    void keepSurplus(boolean keeps) {
        keepsSurplus = keeps;
    }

    /** Returns whether nothing waits any longer. */
    boolean flush() throws IOException {
        for (ByteBuffer first = waiting.peek(); first != null; first = waiting.peek()) {
            waitingBytes -= channel.write(first);
            if (first.hasRemaining()) {
                return false;
            }
            waiting.remove();
        }
        return true;
    }

    @Override
    public int read(ByteBuffer target) throws IOException {
        return channel.read(target);
    }

    @Override
    public int write(ByteBuffer source) throws IOException {
        int length = source.remaining();
        if (flush()) {
            channel.write(source);
        }
        if (keepsSurplus && source.hasRemaining() && waitingBytes < MOST_BYTES) {
            waitingBytes += source.remaining();
            waiting.add(ByteBuffer.allocate(source.remaining()).put(source).flip());
        }
        return length - source.remaining();
    }

    @Override
    public boolean isOpen() {
        return channel.isOpen();
    }

    @Override
    public void close() throws IOException {
        channel.close();
    }
}
