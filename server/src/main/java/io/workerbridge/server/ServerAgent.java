package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Worker;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.admission.Admission;
import io.workerbridge.server.admission.AdmissionPolicy;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.server.admission.Newcomer;
import io.workerbridge.support.RateLimitedLog;
import java.io.IOException;
import java.util.concurrent.atomic.AtomicLong;
import org.agrona.concurrent.Agent;
import org.agrona.concurrent.AgentTerminationException;
import org.jspecify.annotations.Nullable;

/** The I/O thread's duty cycle. It alone touches the listening socket and the connection, so neither has a lock. */
final class ServerAgent implements Agent, AdmissionPolicy {
    private static final long TIMER_INTERVAL_NS = MILLISECONDS.toNanos(1);
    private static final long PARK_MS = 100;

    // These outlive each connection, which uses them too.
    final ServerConfig config;
    final Journal journal;
    final Counters counters;
    final Dispatcher dispatcher;
    final Shutdown shutdown;
    final Handshakes handshakes = new Handshakes();
    final ClosingLinks closingLinks = new ClosingLinks(SECONDS.toNanos(3), SECONDS.toNanos(1));
    final RateLimitedLog log;

    private final WorkerServer owner;
    private final ResultStore results;
    private final Admission admission;
    private final AtomicLong turns = new AtomicLong();
    private @Nullable Connection connection;
    private boolean journalFailed;
    private long timersAtNs;
    private long busySinceNs;

    ServerAgent(WorkerServer owner, Worker worker) {
        this.owner = owner;
        config = owner.config;
        journal = owner.journal;
        results = owner.results;
        counters = owner.counters;
        log = new RateLimitedLog(owner.log, "connections");
        dispatcher = new Dispatcher(owner, worker);
        Runnable onRefusal = counters.refusals::incrementRelease;
        admission = new Admission(owner.acceptor, config.allow, this, closingLinks, onRefusal, owner.log);
        shutdown = new Shutdown(worker, journal, results, config.shutdownTimeout.toNanos());
        counters.sample(journal, results.held);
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
        return (int) config.maxBodyBytes;
    }

    @Override
    public @Nullable Goodbye refusal(Hello hello, long arrival) {
        return handshakes.refusal(hello, arrival, connection, journal);
    }

    /** Rises about once a millisecond, unless the loop is stuck. Any thread may ask. */
    long turns() {
        return turns.get();
    }

    @Override
    public int doWork() throws IOException {
        long nowNs = config.clock.getAsLong();
        counters.longestDutyCycleNs.proposeMaxRelease(busySinceNs == 0 ? 0 : nowNs - busySinceNs);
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
            shutdown.begin(config.clock.getAsLong());
        }
        results.close();
        if (connection != null) {
            connection.drop("the server failed");
        }
        forgetConnectionIfClosed();
        log.summarize();
        closingLinks.close();
        counters.sample(journal, results.held);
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
        log.onTime(nowNs);
        if (connection != null) {
            connection.onTime(nowNs);
            forgetConnectionIfClosed();
        }
        closingLinks.poll(nowNs);
        counters.sample(journal, results.held);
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
        connection = new Connection(admitted, this, nowNs);
        counters.connects.incrementRelease();
        counters.connected.setRelease(1);
        return 1;
    }

    private int pollShutdown(long nowNs) {
        if (!shutdown.hasBegun()) {
            admission.close();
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
}
