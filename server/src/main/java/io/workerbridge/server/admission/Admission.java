package io.workerbridge.server.admission;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.ClockSync;
import io.workerbridge.protocol.FrameWriter;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import io.workerbridge.support.RateLimitedLog;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Accepts sockets, and keeps them waiting until one shows that it is a controller. For one thread. */
public final class Admission implements AutoCloseable {
    public static final int MAX_NEWCOMERS = 16;

    private static final int ACCEPTS_PER_POLL = 4;
    private static final long ACCEPT_RETRY_NS = MILLISECONDS.toNanos(100);

    private final Acceptor acceptor;
    private final @Nullable Predicate<InetAddress> allow;
    private final AdmissionPolicy policy;
    private final ClosingLinks closingLinks;
    private final Runnable onRefusal;

    /** A rate limit of their own, so that a flood of refusals does not hide a real controller from the log. */
    private final RateLimitedLog log;

    private final List<Newcomer> newcomers = new ArrayList<>();
    private long acceptAtNs;
    private long arrivals;

    /** A standby asks again and again, and is logged once. */
    private long standbyId;

    public Admission(
            Acceptor acceptor,
            @Nullable Predicate<InetAddress> allow,
            AdmissionPolicy policy,
            ClosingLinks closingLinks,
            Runnable onRefusal,
            Log log) {
        this.acceptor = acceptor;
        this.allow = allow;
        this.policy = policy;
        this.closingLinks = closingLinks;
        this.onRefusal = onRefusal;
        this.log = new RateLimitedLog(log, "refused peers");
    }

    public boolean isEmpty() {
        return newcomers.isEmpty();
    }

    /** Parks until someone connects, the acceptor is woken, or the time is up. */
    public void park(long timeoutMs, long nowNs) throws IOException {
        if (nowNs >= acceptAtNs) {
            acceptor.park(timeoutMs);
        } else {
            LockSupport.parkNanos(MILLISECONDS.toNanos(1));
        }
    }

    /** Gives at most one newcomer, the oldest that may replace the controller, so that each gets its turn. */
    public @Nullable Newcomer poll(long nowNs) {
        log.onTime(nowNs);
        for (int i = 0; i < newcomers.size(); ) {
            switch (judge(newcomers.get(i), nowNs)) {
                case ADMITTED -> {
                    return newcomers.remove(i);
                }
                case REFUSED -> newcomers.remove(i);
                case UNDECIDED -> i++;
            }
        }
        // Drop the oldest newcomer only after each has been polled, so that one whose HELLO has arrived is not lost.
        if (nowNs >= acceptAtNs) {
            acceptSome(nowNs);
        }
        return null;
    }

    @Override
    public void close() {
        acceptor.close();
        newcomers.forEach(Newcomer::close);
        newcomers.clear();
        log.summarize();
    }

    private Newcomer.Verdict judge(Newcomer newcomer, long nowNs) {
        try {
            Newcomer.Verdict verdict = newcomer.poll(policy, nowNs);
            if (verdict == Newcomer.Verdict.REFUSED) {
                refuseHello(newcomer, nowNs);
            }
            return verdict;
        } catch (IOException e) {
            refuse(newcomer, Text.reason(e));
            return Newcomer.Verdict.REFUSED;
        }
    }

    private void acceptSome(long nowNs) {
        for (int i = 0; i < ACCEPTS_PER_POLL; i++) {
            try {
                Acceptor.Accepted accepted = acceptor.accept();
                if (accepted == null) {
                    return;
                }
                receive(accepted, nowNs);
            } catch (IOException e) {
                // Most likely there are no descriptors left, and asking again at once would only spin.
                log.warn("cannot accept a connection: {}", Text.reason(e));
                acceptAtNs = nowNs + ACCEPT_RETRY_NS;
                return;
            }
        }
    }

    private void receive(Acceptor.Accepted accepted, long nowNs) throws IOException {
        InetSocketAddress remote = accepted.peer();
        String peer = Text.address(remote);
        String refusalReason = refusalReason(remote.getAddress());
        if (refusalReason != null) {
            logRefusal(peer, refusalReason);
            accepted.close();
            return;
        }
        if (newcomers.size() == MAX_NEWCOMERS) {
            refuse(newcomers.remove(0), "too many connections were waiting, and it was the oldest");
        }
        try {
            newcomers.add(new Newcomer(accepted, peer, accepted.open(), ++arrivals, nowNs));
        } catch (IOException e) {
            accepted.close();
            throw e;
        }
    }

    private @Nullable String refusalReason(InetAddress peer) {
        try {
            return allow == null || allow.test(peer) ? null : "not on the allow list";
        } catch (RuntimeException e) {
            return "the allow list threw " + Text.brief(e.toString());
        }
    }

    private void refuseHello(Newcomer newcomer, long nowNs) {
        Goodbye goodbye = newcomer.refusal();
        long controllerId = requireNonNull(newcomer.hello()).controllerId();
        boolean isStandby = goodbye.reason() == Goodbye.REPLACED;
        if (!isStandby || controllerId != standbyId) {
            logRefusal(newcomer.peer, goodbye.message());
        }
        standbyId = isStandby ? controllerId : standbyId;
        closingLinks.add(newcomer.link(), new FrameWriter(new ClockSync()), null, goodbye, nowNs);
    }

    private void refuse(Newcomer newcomer, String reason) {
        logRefusal(newcomer.peer, reason);
        newcomer.close();
    }

    private void logRefusal(String peer, String reason) {
        onRefusal.run();
        log.warn("refused {}: {}", peer, reason);
    }
}
