package io.workerbridge.client;

import static java.util.Objects.requireNonNull;

import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Liveness;
import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.net.UnknownHostException;
import java.nio.channels.SocketChannel;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import javax.net.ssl.SSLContext;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** One attempt to connect. Looking up a name and shaking hands can block, so they happen on a thread that may. */
final class Dial {
    private static final ExecutorService THREADS = Executors.newCachedThreadPool(task -> {
        Thread thread = new Thread(task, "workerbridge-dial");
        thread.setDaemon(true);
        return thread;
    });

    private final SocketChannel channel = SocketChannel.open();
    private final CompletableFuture<Link> link = new CompletableFuture<>();
    private final long startedNs;

    Dial(ClientConfig config, long nowNs) throws IOException {
        startedNs = nowNs;
        THREADS.execute(() -> connect(config));
    }

    /** The link, or null if it is not made yet. */
    @Nullable
    Link poll(long nowNs) throws IOException {
        if (!link.isDone()) {
            if (nowNs - startedNs > Liveness.SILENCE_LIMIT_NS) {
                throw new SocketTimeoutException("cannot connect: no answer within 10 s");
            }
            return null;
        }
        try {
            return link.join();
        } catch (CompletionException e) {
            throw new IOException("cannot connect: " + Text.reason(requireNonNull(e.getCause())), e);
        }
    }

    void cancel() {
        CloseHelper.quietClose(channel);
    }

    private void connect(ClientConfig config) {
        try {
            InetSocketAddress address = new InetSocketAddress(config.host, config.port);
            if (address.isUnresolved()) {
                throw new UnknownHostException("unknown host " + config.host);
            }
            channel.connect(address);
            // TCP lets a socket that dials a free local port be given that very port, and so answer itself.
            if (channel.getLocalAddress().equals(address)) {
                throw new SocketException("Connection refused");
            }
            SSLContext tls = config.tls;
            link.complete(tls == null ? Link.plain(channel) : Link.connectTls(channel, tls, config.host, config.port));
        } catch (IOException | RuntimeException e) {
            link.completeExceptionally(e);
        }
    }
}
