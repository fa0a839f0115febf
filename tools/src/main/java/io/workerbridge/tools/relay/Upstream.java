package io.workerbridge.tools.relay;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.ClientLoop;
import io.workerbridge.client.WorkerClient;
import java.time.temporal.ChronoUnit;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A route's client. If another controller takes the worker, it waits until that one has gone, and connects again. */
final class Upstream implements AutoCloseable {
    private static final long RETURN_DELAY_NS = SECONDS.toNanos(1);

    private final ClientLoop loop = ClientLoop.manual();
    private final Supplier<ClientConfig.Builder> configs;
    private final BooleanSupplier isReceiving;
    private final RelaySettings settings;
    private final RouteCounters counters;
    private WorkerClient client;
    private State state = State.OURS;
    private long returnAtNs;
    private long gaps;
    private @Nullable Action lastRefused;
    private String trouble = "";

    private enum State {
        OURS,
        REPLACED,
        WAITING_FOR_TURN
    }

    Upstream(
            Supplier<ClientConfig.Builder> configs,
            BooleanSupplier isReceiving,
            RelaySettings settings,
            RouteCounters counters) {
        this.isReceiving = isReceiving;
        this.counters = counters;
        this.configs = configs;
        this.settings = settings;
        client = WorkerClient.connect(config().build());
    }

    /** Whether the worker is another controller's, so that an action should fail rather than wait. */
    boolean isTaken() {
        return state != State.OURS;
    }

    boolean isConnected() {
        return client.isConnected();
    }

    /** How often results have turned out to be gone, as when another controller acknowledged them. */
    long gaps() {
        return gaps;
    }

    /** Whether the result that is being delivered is the server's refusal of this action, which therefore never ran. */
    @SuppressWarnings("ReferenceEquality")
    boolean wasRefused(Action action) {
        boolean wasRefused = action == lastRefused;
        lastRefused = null;
        return wasRefused;
    }

    /** Why the worker is not connected, as the end of a sentence, or nothing if it is. */
    String trouble() {
        return trouble;
    }

    CompletableFuture<Result> submit(Action action) {
        CompletableFuture<Result> outcome = client.submit(action);
        // This client refuses an action only once it has ended, because its peer was no worker. That may have changed.
        if (outcome.isCompletedExceptionally()
                && state == State.OURS
                && settings.clock().getAsLong() >= returnAtNs) {
            returnAtNs = settings.clock().getAsLong() + RETURN_DELAY_NS;
            client = WorkerClient.connect(config().build());
            return client.submit(action);
        }
        return outcome;
    }

    int poll(long nowNs) {
        if (state == State.REPLACED && nowNs >= returnAtNs) {
            state = State.WAITING_FOR_TURN;
            client = WorkerClient.connect(config().waitForTurn().build());
        }
        return loop.poll();
    }

    @Override
    public void close() {
        loop.close();
    }

    /** The forwarder applies its own limits and timeout, because evictions must be exempt from them. */
    private ClientConfig.Builder config() {
        return configs.get()
                .loop(loop)
                .clock(settings.clock())
                .maxUnansweredActions(Integer.MAX_VALUE)
                .maxUnansweredBytes(Long.MAX_VALUE)
                .answerTimeout(ChronoUnit.CENTURIES.getDuration())
                .resendAfterShutdown()
                .receiveWhile(isReceiving)
                .listener(new ClientListener() {
                    @Override
                    public void onConnected(long backlog) {
                        state = State.OURS;
                        trouble = "";
                        counters.workerConnects.incrementRelease();
                        counters.workerConnected.setRelease(1);
                    }

                    @Override
                    public void onWorkerRestarted() {
                        counters.workerRestarts.incrementRelease();
                    }

                    @Override
                    public void onResending(int actions) {
                        counters.resentActions.getAndAddRelease(actions);
                    }

                    @Override
                    public void onDisconnected(String reason) {
                        trouble = "; " + reason;
                        counters.workerConnected.setRelease(0);
                    }

                    @Override
                    public void onGap(long firstSequence, long lastSequence) {
                        gaps++;
                    }

                    @Override
                    public void onRefused(Action action) {
                        lastRefused = action;
                    }

                    @Override
                    public void onReplaced() {
                        counters.workerConnected.setRelease(0);
                        state = State.REPLACED;
                        returnAtNs = settings.clock().getAsLong() + RETURN_DELAY_NS;
                    }
                });
    }
}
