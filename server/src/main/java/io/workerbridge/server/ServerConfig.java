package io.workerbridge.server;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.EpochClock;
import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.disk.Disk;
import io.workerbridge.protocol.Prefix;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.time.Duration;
import java.util.function.LongSupplier;
import java.util.function.Predicate;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import org.agrona.concurrent.BusySpinIdleStrategy;
import org.agrona.concurrent.IdleStrategy;
import org.jspecify.annotations.Nullable;

/** The settings of a {@link WorkerServer}. Immutable. */
public final class ServerConfig implements Cloneable {
    /** The port on which Clockwork's workers listen. */
    public static final int DEFAULT_PORT = 12345;

    /** Heap per action, for the default maxHeldActions. A queued action uses about an eighth of it, plus its input. */
    private static final int HEAP_BYTES_PER_ACTION = 4096;

    // Only a builder changes these, in an instance of its own.
    final Path directory;
    InetAddress bindAddress = InetAddress.getLoopbackAddress();
    int port = DEFAULT_PORT;
    SyncMode sync = SyncMode.INTERVAL;
    long maxJournalBytes = 4L << 30;
    Duration retention = Duration.ofDays(1);
    long maxBodyBytes = 64 << 20;
    int maxHeldActions = (int) Math.min(Runtime.getRuntime().maxMemory() / HEAP_BYTES_PER_ACTION, 1 << 24);
    long maxHeldBytes = Runtime.getRuntime().maxMemory() / 3;
    Duration warmUp = Duration.ZERO;
    boolean warmsUpAlongside;
    Rehearsal rehearsal = new EchoRehearsal();
    Duration stallLimit = Duration.ofSeconds(5);

    @Nullable
    Duration runLimit;

    PlainBacklog plainBacklog = PlainBacklog.REPLAY;
    Supplier<IdleStrategy> idleStrategy = BusySpinIdleStrategy::new;
    Duration shutdownTimeout = Duration.ofSeconds(5);

    @Nullable
    Predicate<InetAddress> allow;

    @Nullable
    Supplier<SSLContext> tls;

    LongSupplier clock = EpochClock::nowNs;
    Disk disk = Disk.REAL;

    private ServerConfig(Path directory) {
        this.directory = requireNonNull(directory, "journalDirectory");
    }

    /** Starts from the defaults, with the journal in a directory that is made if it is missing. */
    public static Builder builder(Path journalDirectory) {
        return new Builder(new ServerConfig(journalDirectory));
    }

    InetSocketAddress address() {
        return new InetSocketAddress(bindAddress, port);
    }

    JournalConfig journal() {
        return new JournalConfig(directory, sync, maxJournalBytes, retention);
    }

    private ServerConfig checkedCopy() {
        require(0 <= port && port <= 0xFFFF, "the port must be from 0 to 65535", port);
        require(
                0 <= maxBodyBytes && maxBodyBytes <= Prefix.MAX_BODY_BYTES,
                "the largest body must be at most 512MiB",
                maxBodyBytes);
        require(
                !shutdownTimeout.isNegative() && shutdownTimeout.toDays() < 365,
                "the shutdown timeout must be from zero to a year",
                shutdownTimeout);
        require(maxHeldActions > 0, "the worker must be allowed to hold at least 1 action", maxHeldActions);
        require(maxHeldBytes > 0, "the worker must be allowed to hold at least 1 byte", maxHeldBytes);
        require(!warmUp.isNegative() && warmUp.toHours() < 1, "the warm-up must be from zero to under an hour", warmUp);
        // This checks the journal's settings.
        journal();
        try {
            return (ServerConfig) clone();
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
        private final ServerConfig config;

        private Builder(ServerConfig config) {
            this.config = config;
        }

        /** The address to listen on. Loopback by default. */
        public Builder bindAddress(InetAddress address) {
            config.bindAddress = requireNonNull(address, "bindAddress");
            return this;
        }

        /** The port to listen on, or 0 for any that is free. 12345 by default. */
        public Builder port(int number) {
            config.port = number;
            return this;
        }

        /** When to call fsync on the results. Once a second by default. */
        public Builder sync(SyncMode mode) {
            config.sync = requireNonNull(mode, "sync");
            return this;
        }

        /** The most disk that the journal may use. 4 GiB by default, and at least 1 MiB. */
        public Builder maxJournalBytes(long bytes) {
            config.maxJournalBytes = bytes;
            return this;
        }

        /** How long acknowledged results are kept, room permitting. 24 hours by default. */
        public Builder retention(Duration duration) {
            config.retention = requireNonNull(duration, "retention");
            return this;
        }

        /** The largest input or output. 64 MiB by default. An output must also fit in a quarter of the journal. */
        public Builder maxBodyBytes(long bytes) {
            config.maxBodyBytes = bytes;
            return this;
        }

        /**
         * How many unanswered actions the worker may hold. A {@code WorkerClient} then waits, and any other controller
         * gets error results. One for each 4 KiB of the heap by default.
         */
        public Builder maxHeldActions(int count) {
            config.maxHeldActions = count;
            return this;
        }

        /** The same for their bytes, which the last action to be taken may pass. A third of the heap by default. */
        public Builder maxHeldBytes(long bytes) {
            // Flow control adds to this limit, so even "no limit" must stay far from overflow.
            config.maxHeldBytes = Math.min(bytes, Long.MAX_VALUE / 2);
            return this;
        }

        /**
         * How long to rehearse before listening, so that the first actions meet compiled code. The rehearsal has a
         * server, a worker and a temporary journal of its own. None by default; a second is enough.
         */
        public Builder warmUp(Duration duration) {
            config.warmUp = requireNonNull(duration, "warmUp");
            config.warmsUpAlongside = false;
            return this;
        }

        /**
         * A quicker start: the rehearsal runs while the journal is recovered and the worker is made, and ends after
         * 100,000 actions or at the limit. So the stand-in and the real worker exist at the same time.
         */
        public Builder quickWarmUp(Duration limit) {
            warmUp(limit);
            config.warmsUpAlongside = true;
            return this;
        }

        /** What the warm-up runs. By default it exercises the library alone. */
        public Builder rehearsal(Rehearsal script) {
            config.rehearsal = requireNonNull(script, "rehearsal");
            return this;
        }

        /** What a plain controller is sent of its predecessors' results. All of them by default. */
        public Builder plainBacklog(PlainBacklog policy) {
            config.plainBacklog = requireNonNull(policy, "plainBacklog");
            return this;
        }

        /** How the I/O thread waits while a controller is connected. It spins by default, and parks while none is. */
        public Builder idleStrategy(Supplier<IdleStrategy> supplier) {
            config.idleStrategy = requireNonNull(supplier, "idleStrategy");
            return this;
        }

        /** How long shutdown waits for the worker to close, and then again for results to go out. 5 s by default. */
        public Builder shutdownTimeout(Duration timeout) {
            config.shutdownTimeout = requireNonNull(timeout, "shutdownTimeout");
            return this;
        }

        /** An Infer whose {@link WorkerServer#runningAge} passes this is reported by {@link WorkerServer#stall}. */
        public Builder runLimit(Duration limit) {
            require(limit.compareTo(Duration.ZERO) > 0, "the run limit must be positive", limit);
            config.runLimit = limit;
            return this;
        }

        /** Which peers may connect. It is asked on the I/O thread, so it must be quick; if it throws, that is a no. */
        public Builder allow(Predicate<InetAddress> predicate) {
            config.allow = requireNonNull(predicate, "allow");
            return this;
        }

        /** Requires TLS, and a client certificate that the context trusts, of every connection. */
        public Builder tls(SSLContext context) {
            requireNonNull(context, "tls");
            return renewableTls(() -> context);
        }

        /** The same with a context that is asked for at each connection, so that certificates can be renewed. */
        public Builder renewableTls(Supplier<SSLContext> contexts) {
            config.tls = requireNonNull(contexts, "renewableTls");
            return this;
        }

        Builder stallLimit(Duration limit) {
            config.stallLimit = limit;
            return this;
        }

        Builder disk(Disk watched) {
            config.disk = watched;
            return this;
        }

        Builder clock(LongSupplier epochNanos) {
            config.clock = epochNanos;
            return this;
        }

        /**
         * Checks the settings.
         *
         * @throws IllegalArgumentException naming the first that is out of range
         */
        public ServerConfig build() {
            return config.checkedCopy();
        }
    }
}
