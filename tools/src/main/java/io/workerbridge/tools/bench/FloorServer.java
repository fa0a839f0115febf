package io.workerbridge.tools.bench;

import io.workerbridge.journal.SyncMode;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * The floor's far end: a spinning NIO loop that answers each request with a reply, and parses nothing. Given a
 * directory, a sync mode and a limit, it writes the replies to a file before it sends them. A connection opens with
 * three ints: the bytes in a request, the bytes in a reply, and the replies to send unasked.
 */
public final class FloorServer {
    static final int OPENING_BYTES = 3 * Integer.BYTES;
    static final int BUFFER_BYTES = 1 << 20;

    private final ByteBuffer in = ByteBuffer.allocateDirect(BUFFER_BYTES);
    private final ByteBuffer out = ByteBuffer.allocateDirect(BUFFER_BYTES);

    private final @Nullable FloorStore store;

    private FloorServer(@Nullable FloorStore store) {
        this.store = store;
    }

    /** Starts one that stores, or with no sync mode one that does not, and gives its port. */
    static int start(Scratch scratch, @Nullable SyncMode sync, long maxBytes) throws IOException {
        String[] storing = sync == null
                ? new String[0]
                : new String[] {scratch.resolve("floor").toString(), sync.name(), Long.toString(maxBytes)};
        return scratch.own(ChildServer.main(FloorServer.class, scratch.resolve("floor.log"), storing))
                .port();
    }

    public static void main(String[] args) throws IOException {
        ChildServer.onEndOfStdin(() -> System.exit(0));
        FloorServer server = new FloorServer(
                args.length == 0
                        ? null
                        : new FloorStore(Path.of(args[0]), SyncMode.valueOf(args[1]), Long.parseLong(args[2])));
        try (ServerSocketChannel listener = ServerSocketChannel.open(StandardProtocolFamily.INET)) {
            listener.bind(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0));
            System.out.println(ChildServer.READY + Text.address((InetSocketAddress) listener.getLocalAddress()));
            while (listener.isOpen()) {
                try (SocketChannel channel = listener.accept()) {
                    server.serve(channel);
                } catch (IOException e) {
                    // The turn is over.
                }
            }
        }
    }

    private void serve(SocketChannel channel) throws IOException {
        DataInputStream opening = new DataInputStream(channel.socket().getInputStream());
        int requestBytes = opening.readInt();
        long replyBytes = opening.readInt();
        long owed = opening.readInt() * replyBytes;
        channel.setOption(StandardSocketOptions.TCP_NODELAY, true).configureBlocking(false);
        long partial = 0;
        for (int count = 0; count >= 0; count = channel.read(in.clear())) {
            partial += count;
            long replies = partial / requestBytes * replyBytes;
            if (store != null && replies > 0) {
                store.write(out, replies);
            }
            owed += replies;
            partial %= requestBytes;
            if (owed > 0) {
                owed -= channel.write(out.clear().limit((int) Math.min(owed, BUFFER_BYTES)));
            }
        }
    }
}
