package io.workerbridge.client;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.EpochClock;
import io.workerbridge.protocol.Text;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.BiFunction;
import java.util.function.BooleanSupplier;
import java.util.function.LongSupplier;
import java.util.function.Supplier;
import java.util.random.RandomGenerator;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;

/** The settings of a {@link WorkerClient}. Immutable. */
public final class ClientConfig implements Cloneable {
    private static final LongSupplier STEADY = EpochClock::nowNs;

    // Only a builder changes these, in an instance of its own.
    final String host;
    final int port;

    @Nullable
    Supplier<SSLContext> tls;

    @Nullable
    ClientLoop loop;

    GuardedListener listener = new GuardedListener(new ClientListener() {});
    ClientPosition position = ClientPosition.NONE;
    int maxUnansweredActions = 1 << 17;
    long maxUnansweredBytes = 256 << 20;
    Duration answerTimeout = Duration.ofMinutes(10);
    boolean waitsInLine = true;
    int crashLimit = 6;
    boolean waitsForTurn;
    boolean resendsAfterShutdown;
    boolean borrowsOutputs;
    boolean acknowledgesEarlierResults = true;
    BooleanSupplier isReceiving = () -> true;
    LongSupplier clock = STEADY;

    /** For timeouts, which must not follow a step of the controller's clock. */
    LongSupplier timer = STEADY;

    BiFunction<ClientConfig, Long, Dial> dialer = SocketDial::new;
    Supplier<RandomGenerator> random = ThreadLocalRandom::current;

    private ClientConfig(String host, int port) {
        this.host = requireNonNull(host, "host");
        this.port = port;
    }

    /** Starts from the defaults. The host is looked up again for each connection. */
    public static Builder builder(String host, int port) {
        return new Builder(new ClientConfig(host, port));
    }

    boolean hasOwnClock() {
        return !clock.equals(timer);
    }

    String worker() {
        return Text.address(InetSocketAddress.createUnresolved(host, port));
    }

    private ClientConfig checkedCopy() {
        require(0 < port && port <= 0xFFFF, "the port must be from 1 to 65535", port);
        require(maxUnansweredActions > 0, "maxUnansweredActions must be positive", maxUnansweredActions);
        require(maxUnansweredBytes > 0, "maxUnansweredBytes must be positive", maxUnansweredBytes);
        require(answerTimeout.compareTo(Duration.ZERO) > 0, "answerTimeout must be positive", answerTimeout);
        require(crashLimit > 0, "crashLimit must be positive", crashLimit);
        try {
            return (ClientConfig) clone();
        } catch (CloneNotSupportedException e) {
            throw new AssertionError(e);
        }
    }

    private static void require(boolean condition, String rule, Object value) {
        if (!condition) {
            throw new IllegalArgumentException(rule + ", not " + value);
        }
    }

    /** Collects settings, on one thread. */
    public static final class Builder {
        private final ClientConfig config;

        private Builder(ClientConfig config) {
            this.config = config;
        }

        /** Connects with TLS. The worker's certificate must be trusted by the context, and must name the host. */
        public Builder tls(SSLContext context) {
            requireNonNull(context, "tls");
            return renewableTls(() -> context);
        }

        /** The same with a context that is asked for at each connection, so that certificates can be renewed. */
        public Builder renewableTls(Supplier<SSLContext> contexts) {
            config.tls = requireNonNull(contexts, "renewableTls");
            return this;
        }

        /** The loop to share with other clients. By default the client has a thread of its own. */
        public Builder loop(ClientLoop shared) {
            config.loop = requireNonNull(shared, "loop");
            return this;
        }

        /** Who hears of connects, restarts, gaps and replacement. */
        public Builder listener(ClientListener events) {
            config.listener = new GuardedListener(requireNonNull(events, "listener"));
            return this;
        }

        /** Where an earlier client stopped. By default results start after the last that anyone acknowledged. */
        public Builder resumeFrom(ClientPosition saved) {
            config.position = requireNonNull(saved, "position");
            return this;
        }

        /** How many actions may wait for results before more are refused. 131,072 by default. */
        public Builder maxUnansweredActions(int count) {
            config.maxUnansweredActions = count;
            return this;
        }

        /** How many bytes of input may wait for results before more are refused. 256 MiB by default. */
        public Builder maxUnansweredBytes(long bytes) {
            config.maxUnansweredBytes = bytes;
            return this;
        }

        /**
         * How long an action may wait for its result, connected or not. By default it may wait for 10 minutes, counted
         * from the last result of an action ahead of it, so that none fails in a long line that moves.
         */
        public Builder answerTimeout(Duration timeout) {
            config.answerTimeout = requireNonNull(timeout, "answerTimeout");
            config.waitsInLine = false;
            return this;
        }

        /**
         * How many crashes of the worker an action may be in flight for, half of them alone, before it fails as {@link
         * UnansweredException.Reason#POISON}. 6 by default; {@link Integer#MAX_VALUE} is never.
         */
        public Builder crashLimit(int crashes) {
            config.crashLimit = crashes;
            return this;
        }

        /**
         * Makes the client a standby: it waits until the worker has no controller, and never takes it from one. A
         * worker of version 1.0 ignores this, and lets it take over at once.
         */
        public Builder waitForTurn() {
            config.waitsForTurn = true;
            return this;
        }

        /**
         * Sends an action that the worker gave up at its shutdown, with status 3, to the next run, and does not deliver
         * that result. An orderly restart then fails nothing. If the worker is not shutting down 15 s later, the
         * result is delivered after all.
         */
        public Builder resendAfterShutdown() {
            config.resendsAfterShutdown = true;
            return this;
        }

        /**
         * Says that the callback is done with each output by the time it returns, having used or copied it. The client
         * then reads outputs of up to 16 MiB into the same space, which is quicker than a new array for each. A
         * future's result still has an output of its own.
         *
         * @see io.workerbridge.api.Payload#keep
         */
        public Builder borrowOutputs() {
            config.borrowsOutputs = true;
            return this;
        }

        /**
         * Flow control for results. While the condition is false the client takes none, and they wait in the worker's
         * journal. Heartbeats still go out, and so do actions for as long as the worker has room. The answer timeout
         * still runs. The condition is checked on the loop's thread before each result.
         */
        public Builder receiveWhile(BooleanSupplier condition) {
            config.isReceiving = GuardedListener.guard(requireNonNull(condition, "receiveWhile"));
            return this;
        }

        /**
         * Leaves other controllers' results unacknowledged, for them to collect. An acknowledgement covers all before
         * it, so from the first such result on the client acknowledges nothing, and after a reconnect its callback may
         * see results again.
         */
        public Builder leaveEarlierResults() {
            config.acknowledgesEarlierResults = false;
            return this;
        }

        /**
         * The clock, in epoch nanoseconds, of this controller's deadlines and timings. {@link EpochClock} by default.
         * It may step.
         */
        public Builder clock(LongSupplier epochNanos) {
            config.clock = requireNonNull(epochNanos, "clock");
            return this;
        }

        /** Replaces the network, and the randomness of the backoff. */
        Builder dialer(Supplier<Dial> dials, RandomGenerator jitter) {
            config.dialer = (own, nowNs) -> dials.get();
            config.random = () -> jitter;
            return this;
        }

        /** Sets the clock too. */
        Builder timer(LongSupplier nanos) {
            config.timer = nanos;
            config.clock = nanos;
            return this;
        }

        /**
         * Checks the settings.
         *
         * @throws IllegalArgumentException naming the first that is out of range
         */
        public ClientConfig build() {
            return config.checkedCopy();
        }
    }
}
