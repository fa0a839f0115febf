package io.workerbridge.tools.bench;

import io.workerbridge.journal.SyncMode;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.PlainLink;
import io.workerbridge.protocol.Text;
import io.workerbridge.protocol.TlsLink;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import io.workerbridge.tools.tls.ServerTlsOptions;
import io.workerbridge.tools.tls.TlsFiles;
import java.io.DataInputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/**
 * The floor's far end: a spinning NIO loop that answers each request with a reply, and parses nothing. Given a
 * directory, it writes the replies to a file before it sends them. A connection opens with three ints, before any TLS:
 * the bytes in a request, the bytes in a reply, and the replies to send unasked.
 */
public final class FloorServer {
    static final int OPENING_BYTES = 3 * Integer.BYTES;
    static final int BUFFER_BYTES = 1 << 20;

    private final ByteBuffer in = ByteBuffer.allocateDirect(BUFFER_BYTES);
    private final ByteBuffer out = ByteBuffer.allocateDirect(BUFFER_BYTES);
    private final @Nullable FloorStore store;
    private final @Nullable TlsFiles tls;

    private static final class Arguments {
        @Option(names = "--floor-directory")
        private @Nullable Path directory;

        @Option(names = "--floor-sync")
        private SyncMode sync = SyncMode.NEVER;

        @Option(names = "--floor-limit")
        private long maxBytes;

        @Mixin
        private final ServerTlsOptions tls = new ServerTlsOptions();
    }

    private FloorServer(Arguments arguments) throws IOException {
        store = arguments.directory == null
                ? null
                : new FloorStore(arguments.directory, arguments.sync, arguments.maxBytes);
        tls = arguments.tls.watch();
    }

    /**
     * Starts one that stores, or with no sync mode one that does not, and gives its port.
     *
     * @param serveOptions a worker's command line, of which it takes the TLS options
     */
    static int start(Scratch scratch, @Nullable SyncMode sync, long maxBytes, List<String> serveOptions)
            throws IOException {
        List<String> options = new ArrayList<>(serveOptions);
        if (sync != null) {
            options.addAll(List.of(
                    "--floor-directory=" + scratch.resolve("floor"),
                    "--floor-sync=" + sync.name(),
                    "--floor-limit=" + maxBytes));
        }
        return scratch.own(ChildServer.main(
                        FloorServer.class, scratch.resolve("floor.log"), options.toArray(String[]::new)))
                .port();
    }

    public static void main(String[] args) throws IOException {
        ChildServer.onEndOfStdin(() -> System.exit(0));
        Arguments arguments = new Arguments();
        new CommandLine(arguments)
                .setExpandAtFiles(false)
                .setUnmatchedArgumentsAllowed(true)
                .parseArgs(args);
        FloorServer server = new FloorServer(arguments);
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
        Link link = tls == null ? new PlainLink(channel) : TlsLink.accept(channel, tls.context());
        long partial = 0;
        boolean isLinkBehind = false;
        for (int count = 0; count >= 0; count = link.read(in.clear())) {
            partial += count;
            long replies = partial / requestBytes * replyBytes;
            if (store != null && replies > 0) {
                store.write(out, replies);
            }
            owed += replies;
            partial %= requestBytes;
            if (owed > 0 || isLinkBehind) {
                isLinkBehind = !link.write(out.clear().limit((int) Math.min(owed, BUFFER_BYTES)));
                owed -= out.position();
            }
        }
    }
}
