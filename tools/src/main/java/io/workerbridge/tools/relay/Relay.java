package io.workerbridge.tools.relay;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.SocketAcceptor;
import io.workerbridge.server.admission.Admission;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.metrics.Page;
import io.workerbridge.tools.metrics.Watched;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import org.agrona.CloseHelper;
import org.agrona.LangUtil;
import org.agrona.concurrent.Agent;
import org.agrona.concurrent.AgentRunner;
import org.agrona.concurrent.AgentTerminationException;
import org.agrona.concurrent.BackoffIdleStrategy;
import org.agrona.concurrent.IdleStrategy;

/** Drives every route from one thread. */
final class Relay implements Agent, Watched, AutoCloseable {
    private static final long STALL_NS = SECONDS.toNanos(5);
    private static final long TIMER_INTERVAL_NS = MILLISECONDS.toNanos(1);

    private final List<Route> routes = new ArrayList<>();
    private final IdleStrategy whileAlone = new BackoffIdleStrategy();
    private final RelaySettings settings;
    private volatile boolean shutdownRequested;
    private boolean shuttingDown;
    private volatile long timersAtNs;

    Relay(RelaySettings settings) {
        this.settings = settings;
        timersAtNs = settings.clock().getAsLong();
    }

    /** Listens for a worker's controller, and gives the address. */
    InetSocketAddress add(int port, String worker, Supplier<ClientConfig.Builder> configs) throws IOException {
        InetSocketAddress address = new InetSocketAddress(InetAddress.getByAddress(new byte[] {127, 0, 0, 1}), port);
        Acceptor acceptor;
        try {
            acceptor = SocketAcceptor.open(address, null, Admission.MAX_NEWCOMERS);
        } catch (UncheckedIOException e) {
            throw new Failure(e.getMessage() + "; choose another --port", e);
        }
        routes.add(new Route(acceptor, worker, configs, settings, Log.of(Route.class)));
        return acceptor.address();
    }

    /** Any thread may call this. */
    void shutdown() {
        shutdownRequested = true;
    }

    /** Returns when a shutdown is over. */
    void run(IdleStrategy whileServing) {
        new AgentRunner(whileServing, LangUtil::rethrowUnchecked, null, this).run();
    }

    @Override
    public String roleName() {
        return "relay";
    }

    /** With no controller it backs off, whatever the runner's strategy. */
    @Override
    public int doWork() {
        long nowNs = settings.clock().getAsLong();
        int work = 0;
        boolean isServing = false;
        for (int i = 0; i < routes.size(); i++) {
            work += routes.get(i).poll(nowNs);
            isServing |= routes.get(i).hasController();
        }
        if (nowNs >= timersAtNs) {
            pollTimers(nowNs);
        }
        whileAlone.idle(isServing ? 1 : work);
        return work;
    }

    @Override
    public void describe(Page page) {
        routes.forEach(route -> route.describe(page));
    }

    @Override
    public Optional<String> stall() {
        long stillNs = settings.clock().getAsLong() - timersAtNs;
        return stillNs < STALL_NS
                ? Optional.empty()
                : Optional.of("the relay's loop has been stuck for " + NANOSECONDS.toSeconds(stillNs) + " s");
    }

    /** A worker that is away does not fail the relay's health, since bridging that gap is the relay's job. */
    @Override
    public Optional<String> trouble() {
        return shutdownRequested ? Optional.of("shutting down") : stall();
    }

    @Override
    public void close() {
        CloseHelper.closeAll(routes);
    }

    private void pollTimers(long nowNs) {
        timersAtNs = nowNs + TIMER_INTERVAL_NS;
        if (shutdownRequested && !shuttingDown) {
            shuttingDown = true;
            routes.forEach(route -> route.beginShutdown(nowNs));
        }
        routes.forEach(route -> route.onTime(nowNs));
        if (shuttingDown && routes.stream().allMatch(Route::isDone)) {
            throw new AgentTerminationException(true);
        }
    }
}
