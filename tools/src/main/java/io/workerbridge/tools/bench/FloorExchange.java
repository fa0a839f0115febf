package io.workerbridge.tools.bench;

import java.io.EOFException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardSocketOptions;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.util.function.IntConsumer;

/** The floor's near end, which moves as many bytes as the real client and does nothing else. */
final class FloorExchange implements Exchange {
    private static final ByteBuffer IN = ByteBuffer.allocateDirect(FloorServer.BUFFER_BYTES);
    private static final ByteBuffer OUT = ByteBuffer.allocateDirect(FloorServer.BUFFER_BYTES);

    private final SocketChannel channel;
    private final int requestBytes;
    private final int replyBytes;
    private long unwritten;
    private int partial;
    private int replies;

    FloorExchange(int port, int requestBytes, int replyBytes, int unaskedReplies) throws IOException {
        this.requestBytes = requestBytes;
        this.replyBytes = replyBytes;
        channel = SocketChannel.open(new InetSocketAddress(InetAddress.getLoopbackAddress(), port));
        channel.write(ByteBuffer.allocate(FloorServer.OPENING_BYTES)
                .putInt(requestBytes)
                .putInt(replyBytes)
                .putInt(unaskedReplies)
                .flip());
        channel.setOption(StandardSocketOptions.TCP_NODELAY, true).configureBlocking(false);
    }

    @Override
    public void send(int id) {
        replies = id == 0 ? 0 : replies;
        unwritten += requestBytes;
    }

    @Override
    public void poll(IntConsumer onReply) throws IOException {
        if (unwritten > 0) {
            unwritten -= channel.write(OUT.clear().limit((int) Math.min(unwritten, OUT.capacity())));
        }
        int count = channel.read(IN.clear());
        if (count < 0) {
            throw new EOFException("the floor's server closed the connection");
        }
        for (partial += count; partial >= replyBytes; partial -= replyBytes) {
            onReply.accept(replies++);
        }
    }

    @Override
    public void close() throws IOException {
        channel.close();
    }
}
