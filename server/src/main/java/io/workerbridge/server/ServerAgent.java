package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.ActionRef;
import io.workerbridge.api.Worker;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.admission.Admission;
import io.workerbridge.server.admission.AdmissionPolicy;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.server.admission.Newcomer;
import io.workerbridge.support.Log;
import io.workerbridge.support.RateLimitedLog;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.LongSupplier;
import org.agrona.concurrent.Agent;
import org.agrona.concurrent.AgentTerminationException;
import org.jspecify.annotations.Nullable;

/** The I/O thread's duty cycle. It alone touches the listening socket and the connection, so neither has a lock. */
final class ServerAgent implements Agent, AdmissionPolicy {
    private static final long TIMER_INTERVAL_NS = MILLISECONDS.toNanos(1);
    private static final long PARK_MS = 100;

    private final WorkerServer owner;
    private final Journal journal;
    private final ResultStore results;
    private final Counters counters;
    private final LongSupplier clock;

    private final Dispatcher dispatcher;
    private final ClosingLinks closingLinks = new ClosingLinks(SECONDS.toNanos(3), SECONDS.toNanos(1));
    private final ServerContext context;
    private final Admission admission;
    private final Shutdown shutdown;
    private final AtomicLong turns = new AtomicLong();
    private @Nullable Connection connection;
    private boolean journalFailed;
    private long timersAtNs;
    private long busySinceNs;

    ServerAgent(
            WorkerServer owner,
            ServerConfig config,
            Acceptor acceptor,
            Journal journal,
            ResultStore results,
            Worker worker,
            Counters counters,
            Log log) {
        this.owner = owner;
        this.journal = journal;
        this.results = results;
        this.counters = counters;
        clock = config.clock;
        dispatcher = new Dispatcher(worker, journal, results, clock, counters, log);
        context = new ServerContext(
                journal,
                dispatcher,
                new Handshakes(),
                closingLinks,
                counters,
                new RateLimitedLog(log, "connections"),
                config.maxBodyBytes,
                config.plainBacklog == PlainBacklog.SKIP,
                clock);
        admission = new Admission(acceptor, config.allow, this, closingLinks, counters.refusals::incrementRelease, log);
        shutdown = new Shutdown(worker, journal, results, config.shutdownTimeoutNs);
        sampleCounters();
    }

    @Override
    public String roleName() {
        return "workerbridge-io";
    }

    @Override
    public void onStart() {
        results.ioThread = Thread.currentThread();
    }

    @Override
    public Silence silence() {
        return connection != null && connection.isResumable() ? Silence.TIMED_OUT : Silence.ADMITTED;
    }

    @Override
    public int maxBodyBytes() {
        return context.maxBodyBytes();
    }

    @Override
    public @Nullable Goodbye refusal(Hello hello, long arrival) {
        return context.handshakes().refusal(hello, arrival, connection, journal);
    }

    /** Rises about once a millisecond, unless the loop is stuck. Any thread may ask. */
    long turns() {
        return turns.get();
    }

    /** Any thread may ask. */
    @Nullable
    ActionRef longestDue() {
        return dispatcher.longestDue();
    }

    Thread closerThread() {
        return shutdown.closer();
    }

    @Override
    public int doWork() throws IOException {
        long nowNs = clock.getAsLong();
        measureLastCycle(nowNs);
        try {
            int work = pollConnection(nowNs) + pollTimers(nowNs);
            journal.commit();
            busySinceNs = work > 0 ? nowNs : 0;
            if (work == 0) {
                onIdle();
            }
            parkIfAlone(nowNs);
            return work;
        } catch (JournalException e) {
            onJournalFailure(e, nowNs);
            return 1;
        }
    }

    /** Frees what is left, however the loop ended. The runner skips {@code onClose} after an {@link Error}. */
    void release() {
        admission.close();
        if (!shutdown.hasBegun()) {
            shutdown.begin(clock.getAsLong());
        }
        results.close();
        if (connection != null) {
            connection.drop("the server failed");
        }
        forgetConnectionIfClosed();
        context.log().summarize();
        closingLinks.close();
        sampleCounters();
        dispatcher.log.summarize();
    }

    private int pollConnection(long nowNs) {
        int work = connection == null ? 0 : connection.poll(nowNs);
        IoThread.onEndOfCycle();
        forgetConnectionIfClosed();
        return work;
    }

    @SuppressWarnings("ThreadPriorityCheck") // The yield is for speed alone.
    private void onIdle() {
        // Spinning could keep a busy worker, or the thread that syncs, off this core. A yield is cheap if none waits.
        if (results.held.count() > 0 || journal.isAwaitingSync()) {
            Thread.yield();
        }
    }

    private int pollTimers(long nowNs) {
        if (nowNs < timersAtNs && connection != null) {
            return 0;
        }
        timersAtNs = nowNs + TIMER_INTERVAL_NS;
        turns.setRelease(turns.getPlain() + 1);
        // AgentRunner stops on an interrupt, so clear any that a worker left behind.
        Thread.interrupted();
        if (!journalFailed && !shutdown.hasBegun()) {
            pollJournal(nowNs);
        }
        dispatcher.pollAges(nowNs);
        context.log().onTime(nowNs);
        if (connection != null) {
            connection.onTime(nowNs);
            forgetConnectionIfClosed();
        }
        closingLinks.poll(nowNs);
        sampleCounters();
        return owner.isShutdownRequested() ? pollShutdown(nowNs) : pollAdmission(nowNs);
    }

    private void pollJournal(long nowNs) {
        journal.checkHealth();
        dispatcher.onTime(nowNs);
        String fullReason = results.takeJournalFullReason();
        if (fullReason != null) {
            dispatcher.onJournalFull(fullReason, nowNs);
            // A plain controller makes room by reading, and would not come back.
            if (connection != null && connection.isResumable()) {
                connection.onJournalFull(fullReason);
            }
        }
    }

    private int pollAdmission(long nowNs) {
        Newcomer admitted = admission.poll(nowNs);
        if (admitted == null) {
            return 0;
        }
        if (connection != null) {
            connection.giveWayTo(admitted, nowNs);
        }
        connection = new Connection(admitted, context, nowNs);
        counters.connects.incrementRelease();
        counters.connected.setRelease(1);
        return 1;
    }

    private int pollShutdown(long nowNs) {
        if (!shutdown.hasBegun()) {
            admission.close();
            if (connection != null) {
                connection.onShutdown();
            }
            shutdown.begin(nowNs);
        }
        if (shutdown.advance(connection, nowNs)) {
            closeConnection(shutdown.goodbye(), nowNs);
            if (closingLinks.isEmpty() || nowNs - shutdown.doneNs() > closingLinks.limitNs()) {
                throw new AgentTerminationException(true);
            }
        }
        return 0;
    }

    private void onJournalFailure(JournalException failure, long nowNs) {
        journalFailed = true;
        owner.onFailure(failure);
        closeConnection(new Goodbye(Goodbye.JOURNAL_FAILED, Text.reason(failure)), nowNs);
    }

    private void closeConnection(Goodbye goodbye, long nowNs) {
        if (connection != null) {
            connection.close(goodbye, nowNs);
            forgetConnectionIfClosed();
        }
    }

    private void forgetConnectionIfClosed() {
        if (connection != null && !connection.isOpen()) {
            connection = null;
            counters.connected.setRelease(0);
        }
    }

    private void parkIfAlone(long nowNs) throws IOException {
        if (connection == null) {
            boolean quiet = admission.isEmpty() && closingLinks.isEmpty() && !owner.isShutdownRequested();
            admission.park(quiet ? PARK_MS : 1, nowNs);
            busySinceNs = 0;
        }
    }

    private void sampleCounters() {
        counters.sample(journal);
        dispatcher.sampleCounters();
    }

    private void measureLastCycle(long nowNs) {
        if (busySinceNs != 0) {
            counters.longestDutyCycleNs.proposeMaxRelease(nowNs - busySinceNs);
        }
    }
}
