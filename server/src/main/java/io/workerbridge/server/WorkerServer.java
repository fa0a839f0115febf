package io.workerbridge.server;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Controller;
import io.workerbridge.api.Result;
import io.workerbridge.api.StateChange;
import io.workerbridge.api.Worker;
import io.workerbridge.journal.JournalErrors;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.SocketAcceptor;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.admission.Admission;
import io.workerbridge.support.CounterSet;
import io.workerbridge.support.Log;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import org.agrona.CloseHelper;
import org.agrona.concurrent.AgentRunner;
import org.agrona.concurrent.status.CountersReader;
import org.jspecify.annotations.Nullable;

/**
 * Serves a {@link Worker} to one controller at a time, and keeps its results in a journal until they are acknowledged.
 * Any thread may call any method.
 *
 * <pre>{@code
 * try (WorkerServer server = WorkerServer.launch(config, controller -> new MyWorker(controller))) {
 *     server.awaitShutdown();
 * }
 * }</pre>
 */
public final class WorkerServer implements Controller, AutoCloseable {
    /** The type id of the {@link #counters} that only rise. */
    public static final int TOTAL_TYPE_ID = CounterSet.TOTAL;

    /** The type id of the {@link #counters} that hold a present value. */
    public static final int GAUGE_TYPE_ID = CounterSet.GAUGE;

    /** What closing may take beyond the two waits that the config bounds: GOODBYE, and the last sync. */
    private static final long CLOSE_MARGIN_NS = SECONDS.toNanos(30);

    final ServerConfig config;
    final Acceptor acceptor;
    final Counters counters;
    final Log log;
    final Journal journal;
    final ResultStore results;
    private final Watchdog watchdog;
    private final CompletableFuture<Boolean> stopped = new CompletableFuture<>();
    private final AtomicReference<@Nullable Throwable> failure = new AtomicReference<>();
    private volatile List<Thread> ownThreads = List.of(Thread.currentThread());
    private volatile boolean shutdownRequested;

    WorkerServer(ServerConfig config, Acceptor acceptor, Journal journal, Counters counters, Log log) {
        this.config = config;
        this.acceptor = acceptor;
        this.journal = journal;
        this.counters = counters;
        this.log = log;
        results = new ResultStore(journal, config, counters, log);
        watchdog = new Watchdog(this);
    }

    /**
     * Warms up if asked to, listens, opens the journal, makes the worker and starts the I/O thread. If any step fails,
     * what was opened is closed again.
     *
     * @param workerFactory is given this server, to which the worker sends its results
     * @throws UncheckedIOException if the address cannot be listened on
     * @throws JournalException if the journal is in use, damaged or of a newer format, or a JVM flag is missing
     */
    public static WorkerServer launch(
            ServerConfig config, Function<? super WorkerServer, ? extends Worker> workerFactory) {
        Journal.checkRuntime();
        Log log = Log.of(WorkerServer.class);
        CompletableFuture<Void> warmedUp = WarmUp.start(config, log);
        try {
            return launch(config, log, server -> {
                Worker worker = workerFactory.apply(server);
                warmedUp.join();
                return worker;
            });
        } finally {
            // If the start has failed, the warm-up must still remove its files.
            warmedUp.join();
        }
    }

    static WorkerServer launch(
            ServerConfig config, Log log, Function<? super WorkerServer, ? extends Worker> workerFactory) {
        Counters counters = new Counters();
        Acceptor acceptor = SocketAcceptor.open(config.address(), config.tls, Admission.MAX_NEWCOMERS);
        Journal journal = null;
        Worker worker = null;
        try {
            journal = Journal.open(config.journal(), config.disk, counters.fsyncs::record);
            WorkerServer server = new WorkerServer(config, acceptor, journal, counters, log);
            worker = requireNonNull(workerFactory.apply(server), "the factory made no worker");
            server.start(worker);
            return server;
        } catch (RuntimeException | Error e) {
            CloseHelper.quietCloseAll(acceptor, worker instanceof AutoCloseable closeable ? closeable : null, journal);
            throw e;
        }
    }

    /** The address that is listened on, with the port that was chosen. */
    public InetSocketAddress address() {
        return acceptor.address();
    }

    /** The largest output that a result may carry. */
    public int maxOutputBytes() {
        return results.maxOutputBytes;
    }

    /** The live counters. A label is a name, or a name, a colon and a type or a status. */
    public CountersReader counters() {
        return counters.values.reader();
    }

    /**
     * The live histograms: {@code latency:TYPE}, from an action's arrival to its result's storing, and {@code
     * journal_force}. A label is one of those, a colon, and a bucket's upper bound in nanoseconds or {@code sum_us}. A
     * duration counts in one bucket alone.
     */
    public CountersReader histograms() {
        return counters.histograms.reader();
    }

    /** The age of the oldest unacknowledged result: zero if there is none, and empty if it cannot be read now. */
    public Optional<Duration> backlogAge() {
        return Optional.ofNullable(journal.backlogAge());
    }

    /** The sequence of the last result that was stored, in any run, or 0. */
    public long lastSequence() {
        return journal.lastSequence();
    }

    /** For how long the oldest unanswered action that is due has been the oldest, or zero if there is none. */
    public Duration runningAge() {
        return watchdog.runningAge();
    }

    /**
     * Why only a restart is sure to help: the I/O loop has stood still for more than 5 s, or an Infer has passed the
     * {@linkplain ServerConfig.Builder#runLimit run limit}.
     */
    public Optional<String> stall() {
        return Optional.ofNullable(watchdog.stall());
    }

    /** Why an action that arrived now would not reach the worker, or nothing if it would. */
    public Optional<String> trouble() {
        Throwable fatal = failure.get();
        if (fatal != null) {
            return Optional.of(Text.reason(fatal));
        }
        return stall().or(() -> Optional.ofNullable(shutdownRequested ? "shutting down" : journal.shortage()));
    }

    @Override
    public void sendResults(List<Result> resultsInOrder) {
        results.store(resultsInOrder, null);
    }

    /** Takes one result, as {@link #sendResults} does, in step with a change to the worker's own files. */
    public void sendResult(Result result, StateChange change) {
        results.store(List.of(result), requireNonNull(change, "change"));
    }

    /**
     * Begins to shut down, and returns at once. The server takes no more actions, closes the worker, sends what it can,
     * says GOODBYE, and syncs and closes the journal.
     */
    public void shutdown() {
        shutdownRequested = true;
        acceptor.wake();
    }

    /**
     * Waits until the server has stopped.
     *
     * @throws JournalException if it stopped because the journal failed
     * @throws IllegalStateException if it stopped because of another fatal error
     */
    public void awaitShutdown() throws InterruptedException {
        try {
            stopped.get();
        } catch (ExecutionException e) {
            throw new IllegalStateException(e);
        }
        Throwable fatal = failure.get();
        if (fatal != null) {
            throw fatal instanceof JournalException cause
                    ? cause
                    : new IllegalStateException("the server failed: " + fatal, fatal);
        }
    }

    /**
     * Shuts down and waits for that, unless called from the worker's own {@code sendActions} or {@code close}, which
     * shutdown itself waits for. Closing again does nothing.
     *
     * @throws IllegalStateException if the worker keeps the I/O thread from stopping
     */
    @Override
    public void close() {
        shutdown();
        if (ownThreads.contains(Thread.currentThread())) {
            return;
        }
        long limitNs = 2 * config.shutdownTimeout.toNanos() + CLOSE_MARGIN_NS;
        if (!stopped.copy().completeOnTimeout(false, limitNs, NANOSECONDS).join()) {
            throw new IllegalStateException("the server has not stopped; the worker may be blocked in sendActions");
        }
    }

    private void start(Worker worker) {

        if (!address().getAddress().isLoopbackAddress() && config.allow == null && config.tls == null) {
            log.warn(
                    "anyone who can reach {} can take this worker from its controller and read its results;"
                            + " guard it with an allow list (--allow) or TLS (--tls-cert)",
                    Text.address(address()));
        }
        ServerAgent agent = new ServerAgent(this, worker);
        AgentRunner runner = new AgentRunner(config.idleStrategy.get(), this::onFatalError, null, agent);
        Thread thread = new IoThread(() -> run(runner, agent), agent.roleName());
        ownThreads = List.of(thread, agent.shutdown.closer);

        watchdog.watch(thread, agent);
        thread.start();
    }

    private void run(AgentRunner runner, ServerAgent agent) {
        try {
            runner.run();
            if (!shutdownRequested) {
                onFailure(new IllegalStateException("the I/O thread was interrupted"));
            }
        } catch (RuntimeException | Error e) {
            onFailure(e);
        } finally {
            stop(agent);
        }
    }

    private void stop(ServerAgent agent) {
        watchdog.close();
        try {
            try (journal) {
                agent.release();
            }
            journal.checkHealth();
        } catch (RuntimeException | Error e) {
            onFailure(e);
        } finally {
            log.awaitLines();
            stopped.complete(true);
        }
    }

    /** The runner would carry on after an exception, but the agent has handled all that it safely can. */
    private void onFatalError(Throwable error) {
        onFailure(error);
        if (!(failure.get() instanceof JournalException)) {
            log.error("the I/O thread failed", error);
        }
        throw new IllegalStateException(error);
    }

    boolean isShutdownRequested() {
        return shutdownRequested;
    }

    void onFailure(Throwable thrown) {
        // A mapping whose file was cut short faults, and the JVM may throw that anywhere afterwards.
        Throwable error = JournalErrors.isMappingFault(thrown) ? journal.explain(thrown) : thrown;
        if (failure.compareAndSet(null, error)) {
            log.error("stopping: {}", Text.reason(error));
        }
        shutdownRequested = true;
    }
}
