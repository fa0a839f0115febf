package io.workerbridge.tools.relay;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.admission.Admission;
import io.workerbridge.server.admission.AdmissionPolicy;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.server.admission.Newcomer;
import io.workerbridge.support.Log;
import io.workerbridge.support.RateLimitedLog;
import io.workerbridge.tools.metrics.Page;
import java.io.IOException;
import java.util.function.Supplier;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/**
 * One port of the relay and the worker behind it. As at a worker, the controller is whoever last began to send actions.
 */
final class Route implements AdmissionPolicy, AutoCloseable {
    private static final long DRAIN_LIMIT_NS = SECONDS.toNanos(3);

    private final RelaySettings settings;
    private final String worker;
    private final RouteCounters counters = new RouteCounters();
    private final RateLimitedLog log;
    private final ClosingLinks closingLinks;
    private final Admission admission;
    private final Upstream upstream;
    private final CacheClearing clearing;
    private @Nullable Served served;
    private boolean isShuttingDown;
    private long shutdownAtNs;

    private record Served(ControllerLink controller, Forwarder forwarder) {}

    Route(Acceptor acceptor, String worker, Supplier<ClientConfig.Builder> configs, RelaySettings settings, Log log) {
        this.worker = worker;
        this.settings = settings;
        this.log = new RateLimitedLog(log, "controllers");
        closingLinks = new ClosingLinks(Math.max(settings.shutdownTimeoutNs(), DRAIN_LIMIT_NS), DRAIN_LIMIT_NS);
        admission = new Admission(acceptor, null, this, closingLinks, () -> {}, log);
        upstream = new Upstream(configs, () -> served == null || !served.controller.isBehind(), settings, counters);
        clearing = new CacheClearing(upstream, settings.clearsCache(), this.log);
    }

    @Override
    public Silence silence() {
        return Silence.TOLERATED;
    }

    @Override
    public int maxBodyBytes() {
        return Prefix.MAX_BODY_BYTES;
    }

    @Override
    public Goodbye refusal(Hello hello, long arrival) {
        return new Goodbye(
                Goodbye.UNSUPPORTED_VERSION,
                "this is a relay, which speaks only the plain protocol; connect to the worker itself");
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
        return isShuttingDown && served == null && closingLinks.isEmpty();
    }

    int poll(long nowNs) {
        Served now = served;
        if (now == null) {
            return upstream.poll(nowNs);
        }
        try {
            int work = now.controller.read(now.forwarder);
            now.forwarder.poll(nowNs);
            return work
                    + upstream.poll(nowNs)
                    + now.controller.write(settings.clock().getAsLong());
        } catch (IOException e) {
            now.forwarder.onControllerGone();
            closeController(Text.reason(e), nowNs);
            return 1;
        }
    }

    void onTime(long nowNs) {
        Newcomer admitted = isShuttingDown ? null : admission.poll(nowNs);
        if (admitted != null) {
            admit(admitted, nowNs);
        }
        if (served != null) {
            served.controller.onTime();
            served.forwarder.onTime(nowNs);
        }
        if (served != null && isShuttingDown && (served.forwarder.awaitsNothing() || nowNs >= shutdownAtNs)) {
            closeController("the relay is shutting down", nowNs);
        }
        closingLinks.poll(nowNs);
        log.onTime(nowNs);
    }

    /** Takes no more connections or actions, and waits a while for the results that are owed. */
    void beginShutdown(long nowNs) {
        isShuttingDown = true;
        shutdownAtNs = nowNs + settings.shutdownTimeoutNs();
        admission.close();
        if (served != null) {
            served.forwarder.onShutdown();
        }
    }

    @Override
    public void close() {
        closeController("the relay has failed", settings.clock().getAsLong());
        CloseHelper.quietCloseAll(admission, upstream, closingLinks);
        log.summarize();
    }

    private void admit(Newcomer admitted, long nowNs) {
        closeController("replaced by " + admitted.peer, nowNs);
        ControllerLink controller = new ControllerLink(admitted, settings, nowNs);
        Forwarder forwarder = new Forwarder(controller, upstream, clearing, settings, log, counters);
        counters.controllerConnected.setRelease(1);
        served = new Served(controller, forwarder);
        log.info("connected {}: plain, for {}", controller.name, worker);
    }

    private void closeController(String reason, long nowNs) {
        Served old = served;
        if (old != null) {
            served = null;
            counters.controllerConnected.setRelease(0);
            old.forwarder.end(reason);
            log.info("closed {}: {}", old.controller.name, reason);
            old.controller.closeAfterReplies(closingLinks, nowNs);
        }
    }
}
