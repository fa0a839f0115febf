package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.Inet6Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.nio.channels.SelectionKey;
import java.nio.channels.Selector;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Predicate;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** The listening socket, the guards, and the newcomers that wait to become the controller. */
final class Lobby implements AutoCloseable {
    static final int CAPACITY = 16;

    private static final int ACCEPT_BACKLOG = 512;
    private static final int ACCEPTS_PER_POLL = 4;
    private static final long ACCEPT_RETRY_NS = MILLISECONDS.toNanos(100);

    private final ServerContext context;
    private final ServerSocketChannel listener;

    /** Asking it costs no allocation, which an accept that finds nobody does. */
    private final Selector selector;

    private final InetSocketAddress address;
    private final List<Newcomer> newcomers = new ArrayList<>();
    private final ExecutorService handshakes = Executors.newFixedThreadPool(CAPACITY, Daemons.named("tls"));
    private long acceptAtNs;
    private long arrivals;

    /** A standby asks again and again, and is logged once. */
    private long standbyId;

    private Lobby(ServerContext context, ServerSocketChannel listener, Selector selector) throws IOException {
        this.context = context;
        this.listener = listener;
        this.selector = selector;
        listener.setOption(StandardSocketOptions.SO_REUSEADDR, true).bind(context.config().address, ACCEPT_BACKLOG);
        listener.configureBlocking(false).register(selector, SelectionKey.OP_ACCEPT);
        address = new InetSocketAddress(
                context.config().address.getAddress(), listener.socket().getLocalPort());
    }

    static Lobby open(ServerContext context) {
        ServerSocketChannel listener = null;
        Selector selector = null;
        try {
            boolean ipv6 = context.config().address.getAddress() instanceof Inet6Address;
            listener = ipv6 ? ServerSocketChannel.open() : ServerSocketChannel.open(StandardProtocolFamily.INET);
            selector = Selector.open();
            return new Lobby(context, listener, selector);
        } catch (IOException e) {
            CloseHelper.quietCloseAll(listener, selector);
            throw new UncheckedIOException(
                    "cannot listen on " + Text.address(context.config().address) + ": " + Text.reason(e), e);
        }
    }

    InetSocketAddress address() {
        return address;
    }

    boolean isEmpty() {
        return newcomers.isEmpty();
    }

    /** Parks until someone connects, {@link #wake} is called, or the time is up. */
    void park(long timeoutMs, long nowNs) throws IOException {
        if (selector.isOpen() && nowNs >= acceptAtNs) {
            selector.select(key -> {}, timeoutMs);
        } else {
            LockSupport.parkNanos(MILLISECONDS.toNanos(1));
        }
    }

    /** Any thread may call this. */
    void wake() {
        selector.wakeup();
    }

    /** Gives at most one newcomer, the oldest that may replace the controller, so that each gets its turn. */
    @Nullable
    Newcomer poll(Takeover takeover, long nowNs) throws IOException {
        for (int i = 0; i < newcomers.size(); ) {
            Newcomer newcomer = newcomers.get(i);
            Newcomer.Verdict verdict = judge(newcomer, takeover, nowNs);
            if (verdict == Newcomer.Standing.CONTROLLER
                    || (verdict == Newcomer.Standing.SILENT && takeover.admitsSilence())) {
                return newcomers.remove(i);
            }
            if (verdict == null) {
                newcomers.remove(i);
            } else {
                i++;
            }
        }
        // Only now, when all who wait have been heard, may one be pushed out.
        if (nowNs >= acceptAtNs && selector.selectNow(key -> {}) > 0) {
            acceptSome(nowNs);
        }
        return null;
    }

    @Override
    public void close() {
        CloseHelper.quietCloseAll(selector, listener);
        newcomers.forEach(Newcomer::close);
        newcomers.clear();
        handshakes.shutdown();
    }

    /** The newcomer's standing, or null if it has been refused. */
    private Newcomer.@Nullable Verdict judge(Newcomer newcomer, Takeover takeover, long nowNs) {
        try {
            Newcomer.Verdict verdict = newcomer.poll(takeover, context.config().maxBodyBytes, nowNs);
            if (verdict instanceof Newcomer.Refused refused) {
                boolean isStandby = refused.goodbye().reason() == Goodbye.REPLACED;
                if (!isStandby || newcomer.controllerId() != standbyId) {
                    logRefusal(newcomer.peer(), refused.goodbye().message());
                }
                standbyId = isStandby ? newcomer.controllerId() : standbyId;
                context.farewells()
                        .add(newcomer.link(), new FrameWriter(new ClockSync()), refused.goodbye(), null, nowNs);
                return null;
            }
            if (verdict == Newcomer.Standing.CONTROLLER || !newcomer.isOverdue(nowNs)) {
                return verdict;
            }
            refuse(newcomer, "no first frame within 10 s");
        } catch (IOException e) {
            refuse(newcomer, Text.reason(e));
        }
        return null;
    }

    private void acceptSome(long nowNs) {
        for (int i = 0; i < ACCEPTS_PER_POLL; i++) {
            SocketChannel channel = null;
            try {
                channel = listener.accept();
                if (channel == null) {
                    return;
                }
                receive(channel, nowNs);
            } catch (IOException e) {
                // Most likely there are no descriptors left, and asking again at once would only spin.
                CloseHelper.quietClose(channel);
                context.refusalLog().warn("cannot accept a connection: {}", Text.reason(e));
                acceptAtNs = nowNs + ACCEPT_RETRY_NS;
                return;
            }
        }
    }

    private void receive(SocketChannel channel, long nowNs) throws IOException {
        InetSocketAddress remote = (InetSocketAddress) channel.getRemoteAddress();
        String peer = Text.address(remote);
        String objection = objection(remote.getAddress());
        if (objection != null) {
            logRefusal(peer, objection);
            channel.close();
            return;
        }
        if (newcomers.size() == CAPACITY) {
            refuse(newcomers.remove(0), "it gave way to a newer connection");
        }
        newcomers.add(new Newcomer(channel, peer, openLink(channel), ++arrivals, nowNs));
    }

    private @Nullable String objection(InetAddress peer) {
        Predicate<InetAddress> allow = context.config().allow;
        try {
            return allow == null || allow.test(peer) ? null : "not on the allow list";
        } catch (RuntimeException e) {
            return "the allow list threw " + Text.brief(e.toString());
        }
    }

    private CompletableFuture<Link> openLink(SocketChannel channel) throws IOException {
        Supplier<SSLContext> tls = context.config().tls;
        if (tls == null) {
            return CompletableFuture.completedFuture(Link.plain(channel));
        }
        return CompletableFuture.supplyAsync(
                () -> {
                    try {
                        return Link.acceptTls(channel, tls.get());
                    } catch (IOException e) {
                        throw new CompletionException(e);
                    }
                },
                handshakes);
    }

    private void refuse(Newcomer newcomer, String reason) {
        logRefusal(newcomer.peer(), reason);
        newcomer.close();
    }

    private void logRefusal(String peer, String reason) {
        context.counters().refusals.incrementRelease();
        context.refusalLog().warn("refused {}: {}", peer, reason);
    }
}
