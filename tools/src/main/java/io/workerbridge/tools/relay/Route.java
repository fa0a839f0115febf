package io.workerbridge.tools.relay;

import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.support.RationedLog;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.metrics.Page;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.nio.ByteBuffer;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * One port of the relay and the worker behind it. As at a worker, the controller is whoever last began to send actions.
 */
final class Route implements AutoCloseable {
    private static final int MAX_WAITING = 16;

    private final RelaySettings settings;
    private final ServerSocketChannel listener;
    private final InetSocketAddress address;
    private final Upstream upstream;
    private final RouteCounters counters = new RouteCounters();
    private final String worker;
    private final RationedLog log = new RationedLog(Log.of(Route.class), "controllers");
    private final RationedLog refusalLog = new RationedLog(Log.of(Route.class), "refused peers");
    private final List<Peer> newcomers = new ArrayList<>();
    private final List<Peer> farewells = new ArrayList<>();
    private final List<CompletableFuture<Result>> strays = new ArrayList<>();
    private final ByteBuffer discarded = ByteBuffer.allocate(64 << 10);
    private @Nullable Served served;
    private long shutdownAtNs = Long.MAX_VALUE;

    private record Served(Peer peer, Forwarder forwarder, Peer.Taker taker) {}

    Route(int port, String worker, Supplier<ClientConfig.Builder> configs, RelaySettings settings) throws IOException {
        this.worker = worker;
        this.settings = settings;
        upstream = new Upstream(configs, settings, counters);
        listener = ServerSocketChannel.open(StandardProtocolFamily.INET);
        try {
            listener.setOption(StandardSocketOptions.SO_REUSEADDR, true)
                    .bind(new InetSocketAddress(InetAddress.getByAddress(new byte[] {127, 0, 0, 1}), port))
                    .configureBlocking(false);
            address = (InetSocketAddress) listener.getLocalAddress();
        } catch (IOException e) {
            CloseHelper.quietCloseAll(listener, upstream);
            throw new Failure(
                    "cannot listen on 127.0.0.1:" + port + ": " + Text.reason(e) + "; choose another --port", e);
        }
    }

    InetSocketAddress address() {
        return address;
    }

    /** Any thread may call this. */
    void describe(Page page) {
        counters.describe(page, worker);
    }

    boolean hasController() {
        return served != null;
    }

    /** Whether a shutdown is over. */
    boolean isDone() {
        return !listener.isOpen() && served == null && farewells.isEmpty();
    }

    int poll(long nowNs) {
        Served now = served;
        if (now == null) {
            return upstream.poll(nowNs);
        }
        try {
            int work = now.peer.read(now.taker);
            now.forwarder.poll(nowNs);
            work += now.peer.isBehind() ? 0 : upstream.poll(nowNs);
            return work + now.peer.write(settings.clock().getAsLong());
        } catch (IOException e) {
            dismiss(Text.reason(e), nowNs);
            return 1;
        }
    }

    void onTime(long nowNs) {
        accept();
        hearNewcomers(nowNs);
        if (served != null) {
            served.forwarder.onTime(nowNs);
        }
        if (served != null && !listener.isOpen() && (served.forwarder.isIdle() || nowNs >= shutdownAtNs)) {
            dismiss("the relay is shutting down", nowNs);
        }
        for (int i = farewells.size() - 1; i >= 0; i--) {
            if (!farewells.get(i).pollFarewell(discarded, nowNs)) {
                farewells.remove(i).close();
            }
        }
        log.onTime(nowNs);
        refusalLog.onTime(nowNs);
    }

    /** Takes no more connections or actions, and waits a while for the results that are owed. */
    void beginShutdown(long nowNs) {
        shutdownAtNs = nowNs + settings.shutdownTimeoutNs();
        CloseHelper.quietClose(listener);
        newcomers.forEach(peer -> farewell(peer, nowNs));
        newcomers.clear();
        if (served != null) {
            served.forwarder.onShutdown();
        }
    }

    @Override
    public void close() {
        dismiss("the relay has failed", settings.clock().getAsLong());
        CloseHelper.quietCloseAll(listener, upstream);
        CloseHelper.quietCloseAll(newcomers);
        CloseHelper.quietCloseAll(farewells);
        log.summarize();
        refusalLog.summarize();
    }

    private void accept() {
        SocketChannel channel = null;
        try {
            channel = listener.isOpen() ? listener.accept() : null;
            if (channel != null) {
                newcomers.add(new Peer(channel, settings));
            }
            if (newcomers.size() > MAX_WAITING) {
                refusalLog.warn("refused {}: it gave way to a newer connection", newcomers.get(0).name);
                newcomers.remove(0).close();
            }
        } catch (IOException e) {
            CloseHelper.quietClose(channel);
            refusalLog.warn("cannot accept a connection: {}", Text.reason(e));
        }
    }

    private void hearNewcomers(long nowNs) {
        for (int i = 0; i < newcomers.size(); i++) {
            Peer peer = newcomers.get(i);
            try {
                if (peer.hasActed(nowNs)) {
                    admit(newcomers.remove(i), nowNs);
                    return;
                }
            } catch (IOException e) {
                refusalLog.warn("refused {}: {}", peer.name, Text.reason(e));
                farewell(newcomers.remove(i), nowNs);
                return;
            }
        }
    }

    private void admit(Peer peer, long nowNs) {
        dismiss("replaced by " + peer.name, nowNs);
        Forwarder forwarder = new Forwarder(peer, upstream, settings, strays, log, counters);
        counters.controllerConnected.setRelease(1);
        served = new Served(peer, forwarder, forwarder::take);
        log.info("connected {}: plain, for {}", peer.name, worker);
    }

    private void dismiss(String reason, long nowNs) {
        Served old = served;
        if (old != null) {
            served = null;
            counters.controllerConnected.setRelease(0);
            old.forwarder.end(reason);
            log.info("closed {}: {}", old.peer.name, reason);
            farewell(old.peer, nowNs);
        }
    }

    private void farewell(Peer peer, long nowNs) {
        if (farewells.size() > MAX_WAITING) {
            farewells.remove(0).close();
        }
        peer.beginFarewell(nowNs);
        farewells.add(peer);
    }
}
