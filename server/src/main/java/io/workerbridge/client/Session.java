package io.workerbridge.client;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Controller;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Link;
import io.workerbridge.protocol.Text;
import io.workerbridge.support.Log;
import java.io.EOFException;
import java.io.IOException;
import java.net.SocketException;
import java.net.SocketTimeoutException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Consumer;
import org.agrona.CloseHelper;
import org.jspecify.annotations.Nullable;

/** Connects, serves the connection, backs off and connects again, until the client is closed or replaced. */
final class Session {
    private static final Log LOG = Log.of(WorkerClient.class);
    private static final long FIRST_BACKOFF_NS = MILLISECONDS.toNanos(5);
    private static final long LONGEST_BACKOFF_NS = MILLISECONDS.toNanos(500);

    /** Held by the loop while it polls, so that another thread can close between two polls. */
    private final ReentrantLock lock = new ReentrantLock();

    final ClientConfig config;
    final PendingActions pendingActions;
    final ResultStream results;
    final Quarantine quarantine;
    private final CompletableFuture<Void> firstConnection = new CompletableFuture<>();
    private final Consumer<Session> onEnd;
    volatile boolean closing;
    private final long answerTimeoutNs;
    private volatile boolean connected;
    private boolean ended;
    private @Nullable Dial dial;
    private @Nullable ClientConnection connection;
    private long dialAtNs;
    private long backoffNs = FIRST_BACKOFF_NS;
    private String lastFailure = "";
    private boolean hasLoggedOutage;

    Session(ClientConfig config, Controller controller, PendingActions pendingActions, Consumer<Session> onEnd) {
        this.config = config;
        this.pendingActions = pendingActions;
        this.onEnd = onEnd;
        results = new ResultStream(config, controller, pendingActions);
        quarantine = new Quarantine(pendingActions, config);
        answerTimeoutNs = NANOSECONDS.convert(config.answerTimeout);
    }

    boolean isConnected() {
        return connected;
    }

    CompletableFuture<Void> whenConnected() {
        return firstConnection.copy();
    }

    ClientPosition position() {
        return results.position(lock.isHeldByCurrentThread());
    }

    int poll() {
        if (lock.isHeldByCurrentThread() || !lock.tryLock()) {
            return 0;
        }
        try {
            return ended || closing ? 0 : pollOnce(config.timer.getAsLong());
        } finally {
            if (closing) {
                endAsClosed();
            }
            lock.unlock();
        }
    }

    void close() {
        closing = true;
        // If a poll is under way, on this thread or on one that is blocked, that poll ends the session when it returns.
        if (!lock.isHeldByCurrentThread() && awaitLock()) {
            try {
                endAsClosed();
            } finally {
                lock.unlock();
            }
        }
    }

    /** The wait has a timeout, since two callbacks that close each other's clients would deadlock. */
    private boolean awaitLock() {
        try {
            return lock.tryLock() || lock.tryLock(1, SECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            return lock.tryLock();
        }
    }

    private int pollOnce(long nowNs) {
        pendingActions.collect(nowNs);
        if (pendingActions.hasOlderThan(answerTimeoutNs, nowNs)) {
            expire(nowNs);
        }
        pendingActions.cancellations.collect(pendingActions, nowNs);
        try {
            settleCancellations(nowNs);
            if (connection == null) {
                return pollDial(nowNs);
            }
            int work = connection.poll(nowNs);
            if (!connected && connection.isWelcomed()) {
                connected = true;
                lastFailure = "";
                LOG.info("connected to {}", config.worker());
                firstConnection.complete(null);
            }
            return work;
        } catch (IOException e) {
            onDisconnect(explain(e), nowNs);
            return 1;
        }
    }

    /** Without a connection, only the worker's replay can say what became of an action that was sent. */
    private void settleCancellations(long nowNs) throws IOException {
        boolean isCaughtUp = connection != null && connection.isCaughtUp();
        while (!isCaughtUp || requireNonNull(connection).canSend()) {
            PendingAction item = pendingActions.cancellations.poll();
            if (item == null) {
                return;
            } else if (isCaughtUp && pendingActions.isAtWorker(item)) {
                requireNonNull(connection).sendCancel(item, nowNs);
            } else if (isCaughtUp || !pendingActions.wasEverSent(item)) {
                results.answerAsCancelled(item);
            }
        }
    }

    /** A worker closes on a peer that it refuses. In TLS 1.3 that comes after the client's half of the handshake. */
    private String explain(IOException failure) {
        if (connection == null
                || connection.isWelcomed()
                || connection.goodbye() != null
                || failure instanceof SocketTimeoutException) {
            return Text.reason(failure);
        }
        boolean wasClosed = failure instanceof EOFException || failure instanceof SocketException;
        String reason = wasClosed && config.tls != null
                ? "closed by the peer after the TLS handshake; it may not accept this end's certificate"
                : Text.reason(failure);
        return reason + "; if the worker has --allow or TLS, its log says why it refused";
    }

    private int pollDial(long nowNs) throws IOException {
        if (dial == null && nowNs >= dialAtNs) {
            dial = config.dialer.apply(config, nowNs);
        }
        Link link = dial == null ? null : dial.poll(nowNs);
        if (link == null) {
            return 0;
        }
        dial = null;
        connection = new ClientConnection(link, this, nowNs);
        return 1;
    }

    private void onDisconnect(String reason, long nowNs) {
        Goodbye goodbye = connection == null ? null : connection.goodbye();
        boolean resetsBackoff = connection != null && connection.resetsBackoff(nowNs);
        if (connection != null && connection.isWelcomed()) {
            quarantine.onDisconnect(goodbye, config.clock.getAsLong());
            hasLoggedOutage = false;
            firstConnection.complete(null);
        }
        hangUp();
        backoffNs = resetsBackoff ? FIRST_BACKOFF_NS : Math.min(2 * backoffNs, LONGEST_BACKOFF_NS);
        dialAtNs = nowNs + config.random.get().nextLong(backoffNs / 2, backoffNs);
        if (!reason.equals(lastFailure)) {
            LOG.info("not connected to {}: {}", config.worker(), reason);
            lastFailure = reason;
        }
        if (!hasLoggedOutage) {
            hasLoggedOutage = true;
            config.listener.tell(listener -> listener.onDisconnected(reason));
        }
        boolean isWaitingForTurn = config.waitsForTurn && !results.wasWelcomed();
        if (goodbye != null && goodbye.reason() == Goodbye.REPLACED && !isWaitingForTurn) {
            end(UnansweredException.Reason.REPLACED, "another controller took " + config.worker());
            config.listener.tell(ClientListener::onReplaced);
        } else if (goodbye != null && goodbye.reason() == Goodbye.UNSUPPORTED_VERSION) {
            end(UnansweredException.Reason.UNSUPPORTED, reason);
        }
    }

    private void expire(long nowNs) {
        String message = "no result from " + config.worker() + " within " + config.answerTimeout.toMillis() + " ms"
                + (lastFailure.isEmpty() ? "" : "; " + lastFailure);
        pendingActions.failOldest(
                item -> nowNs - item.sinceNs > answerTimeoutNs,
                new UnansweredException(UnansweredException.Reason.TIMED_OUT, message));
    }

    private void endAsClosed() {
        end(UnansweredException.Reason.CLOSED, "the client for " + config.worker() + " is closed");
    }

    private void end(UnansweredException.Reason reason, String message) {
        if (!ended) {
            ended = true;
            hangUp();
            UnansweredException cause = new UnansweredException(reason, message);
            pendingActions.end(cause);
            firstConnection.completeExceptionally(cause);
            onEnd.accept(this);
        }
    }

    private void hangUp() {
        connected = false;
        if (dial != null) {
            dial.cancel();
            dial = null;
        }
        CloseHelper.close(connection);
        connection = null;
    }
}
