package io.workerbridge.client;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.protocol.FrameChannel;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.PlainLink;
import io.workerbridge.protocol.Text;
import io.workerbridge.protocol.TlsLink;
import io.workerbridge.support.Daemons;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.net.UnknownHostException;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.SocketChannel;
import java.nio.channels.UnsupportedAddressTypeException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** One attempt to connect. The DNS lookup and the TLS handshake can block, so they run on another thread. */
final class SocketDial implements Dial {
    private static final ExecutorService THREADS = Executors.newCachedThreadPool(Daemons.named("dial"));

    private final CompletableFuture<Link> link = new CompletableFuture<>();
    private final long startedNs;
    private @Nullable SocketChannel channel;
    private boolean cancelled;

    SocketDial(ClientConfig config, long nowNs) {
        startedNs = nowNs;
        THREADS.execute(() -> connect(config));
    }

    @Override
    public @Nullable Link poll(long nowNs) throws IOException {
        if (!link.isDone()) {
            if (nowNs - startedNs > FrameChannel.SILENCE_LIMIT_NS) {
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

    @Override
    public synchronized void cancel() {
        cancelled = true;
        CloseHelper.quietClose(channel);
    }

    private void connect(ClientConfig config) {
        try {
            SocketChannel connected = connectToAny(lookUp(config.host), config.port);
            Supplier<SSLContext> tls = config.tls;
            link.complete(tls == null ? new PlainLink(connected) : TlsLink.connect(connected, tls.get(), config.host));
        } catch (IOException | RuntimeException e) {
            link.completeExceptionally(e);
        }
    }

    private static InetAddress[] lookUp(String host) throws UnknownHostException {
        try {
            return InetAddress.getAllByName(host);
        } catch (UnknownHostException e) {
            throw (UnknownHostException) new UnknownHostException("unknown host " + host).initCause(e);
        }
    }

    /** Each address has its share of the time, so that one which never answers does not hide the next. */
    private SocketChannel connectToAny(InetAddress[] addresses, int port) throws IOException {
        int shareMs = (int) NANOSECONDS.toMillis(FrameChannel.SILENCE_LIMIT_NS) / addresses.length;
        IOException first = null;
        for (InetAddress each : addresses) {
            try {
                SocketChannel attempt = nextChannel();
                InetSocketAddress address = new InetSocketAddress(each, port);
                attempt.socket().connect(address, shareMs);
                // TCP lets a socket that dials a free local port be given that very port, and so answer itself.
                if (attempt.getLocalAddress().equals(address)) {
                    throw new SocketException("Connection refused");
                }
                return attempt;
            } catch (IOException e) {
                first = first == null ? e : first;
            } catch (UnsupportedAddressTypeException e) {
                first = first == null ? new SocketException("this host has no IPv6") : first;
            }
        }
        throw requireNonNull(first);
    }

    private synchronized SocketChannel nextChannel() throws IOException {
        CloseHelper.quietClose(channel);
        if (cancelled) {
            throw new ClosedChannelException();
        }
        channel = SocketChannel.open();
        return channel;
    }
}
