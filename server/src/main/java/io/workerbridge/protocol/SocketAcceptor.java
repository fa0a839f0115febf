package io.workerbridge.protocol;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.support.Daemons;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.Inet6Address;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** A listening socket, with or without TLS. */
public final class SocketAcceptor implements Acceptor {
    private static final int BACKLOG = 512;

    private final ServerSocketChannel listener;

    /** Polled before each accept, because an accept that finds no connection allocates. */
    private final Selector selector;

    private final InetSocketAddress address;
    private final @Nullable Supplier<SSLContext> tls;
    private final ExecutorService handshakes;

    private SocketAcceptor(
            ServerSocketChannel listener,
            Selector selector,
            InetSocketAddress wanted,
            @Nullable Supplier<SSLContext> tls,
            int maxHandshakes)
            throws IOException {
        this.listener = listener;
        this.selector = selector;
        this.tls = tls;
        listener.setOption(StandardSocketOptions.SO_REUSEADDR, true).bind(wanted, BACKLOG);
        listener.configureBlocking(false).register(selector, SelectionKey.OP_ACCEPT);
        address = new InetSocketAddress(wanted.getAddress(), listener.socket().getLocalPort());
        handshakes = Executors.newFixedThreadPool(maxHandshakes, Daemons.named("tls"));
    }

    /** Listens on an address, or throws an {@link UncheckedIOException} that names it. */
    public static SocketAcceptor open(
            InetSocketAddress address, @Nullable Supplier<SSLContext> tls, int maxHandshakes) {
        ServerSocketChannel listener = null;
        Selector selector = null;
        try {
            boolean ipv6 = address.getAddress() instanceof Inet6Address;
            listener = ipv6 ? ServerSocketChannel.open() : ServerSocketChannel.open(StandardProtocolFamily.INET);
            selector = Selector.open();
            return new SocketAcceptor(listener, selector, address, tls, maxHandshakes);
        } catch (IOException e) {
            CloseHelper.quietCloseAll(listener, selector);
            throw new UncheckedIOException("cannot listen on " + Text.address(address) + ": " + Text.reason(e), e);
        }
    }

    @Override
    public InetSocketAddress address() {
        return address;
    }

    @Override
    public @Nullable Accepted accept() throws IOException {
        SocketChannel channel = selector.selectNow(key -> {}) > 0 ? listener.accept() : null;
        return channel == null ? null : new AcceptedSocket(channel);
    }

    @Override
    public void park(long timeoutMs) throws IOException {
        if (selector.isOpen()) {
            selector.select(key -> {}, timeoutMs);
        } else {
            LockSupport.parkNanos(MILLISECONDS.toNanos(1));
        }
    }

    @Override
    public void wake() {
        selector.wakeup();
    }

    @Override
    public void close() {
        CloseHelper.quietCloseAll(selector, listener);
        handshakes.shutdown();
    }

    private final class AcceptedSocket implements Accepted {
        private final SocketChannel channel;

        AcceptedSocket(SocketChannel channel) {
            this.channel = channel;
        }

        @Override
        public InetSocketAddress peer() {
            return (InetSocketAddress) channel.socket().getRemoteSocketAddress();
        }

        @Override
        public CompletableFuture<Link> open() throws IOException {
            Supplier<SSLContext> contexts = tls;
            return contexts == null
                    ? CompletableFuture.completedFuture(new PlainLink(channel))
                    : CompletableFuture.supplyAsync(() -> shakeHands(contexts.get()), handshakes);
        }

        @Override
        public void close() {
            CloseHelper.quietClose(channel);
        }

        private Link shakeHands(SSLContext context) {
            try {
                return TlsLink.accept(channel, context);
            } catch (IOException e) {
                throw new CompletionException(e);
            }
        }
    }
}
