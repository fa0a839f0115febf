package io.workerbridge.tools.bench;

import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.PlainLink;
import io.workerbridge.protocol.TlsLink;
import java.io.EOFException;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.util.function.IntConsumer;

/** The floor's client, which moves as many bytes as the real client and does nothing else. */
final class FloorExchange implements Exchange {
    private static final ByteBuffer IN = ByteBuffer.allocateDirect(FloorServer.BUFFER_BYTES);
    private static final ByteBuffer OUT = ByteBuffer.allocateDirect(FloorServer.BUFFER_BYTES);

    private final Link link;
    private final int requestBytes;
    private final int replyBytes;
    private long unwritten;
    private boolean isLinkBehind;
    private int partial;
    private int replies;

    FloorExchange(Floor floor, int requestBytes, int replyBytes, int unaskedReplies) throws IOException {
        this.requestBytes = requestBytes;
        this.replyBytes = replyBytes;
        SocketChannel channel =
                SocketChannel.open(new InetSocketAddress(InetAddress.getLoopbackAddress(), floor.port()));
        channel.write(ByteBuffer.allocate(FloorServer.OPENING_BYTES)
                .putInt(requestBytes)
                .putInt(replyBytes)
                .putInt(unaskedReplies)
                .flip());
        link = floor.tls() == null ? new PlainLink(channel) : TlsLink.connect(channel, floor.tls(), "127.0.0.1");
    }

    @Override
    public void send(int id) {
        replies = id == 0 ? 0 : replies;
        unwritten += requestBytes;
    }

    @Override
    public void poll(IntConsumer onReply) throws IOException {
        if (unwritten > 0 || isLinkBehind) {
            isLinkBehind = !link.write(OUT.clear().limit((int) Math.min(unwritten, OUT.capacity())));
            unwritten -= OUT.position();
        }
        int count = link.read(IN.clear());
        if (count < 0) {
            throw new EOFException("the floor's server closed the connection");
        }
        for (partial += count; partial >= replyBytes; partial -= replyBytes) {
            onReply.accept(replies++);
        }
    }

    @Override
    public void close() {
        link.close();
    }
}
