package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Worker;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.Acceptor;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Text;
import io.workerbridge.server.admission.Admission;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.server.admission.Newcomer;
import io.workerbridge.server.connection.ConnectionSettings;
import io.workerbridge.server.connection.CurrentConnection;
import io.workerbridge.server.dispatch.Dispatcher;
import io.workerbridge.server.dispatch.ResultStore;
import io.workerbridge.server.metrics.Counters;
import io.workerbridge.support.Log;
import java.io.IOException;
import java.util.function.LongSupplier;
import org.agrona.concurrent.Agent;
import org.agrona.concurrent.AgentTerminationException;
import org.jspecify.annotations.Nullable;

/** The I/O thread's duty cycle. It alone touches the listening socket and the connection, so neither has a lock. */
final class ServerAgent implements Agent {
    private static final long TIMER_INTERVAL_NS = MILLISECONDS.toNanos(1);
    private static final long PARK_MS = 100;

    /** What the loop asks of the server that runs it. */
    interface Owner {
        boolean isShutdownRequested();

        /** Called about once a millisecond, to show that the loop is not stuck. */
        void onTurn();

        void onFailure(Throwable failure);
    }

    private final Owner owner;
    private final Journal journal;
    private final ResultStore results;
    private final Counters counters;
    private final LongSupplier clock;

    /**
     * The worker, if it is a ThreadedWorker. It is woken once in each duty cycle, since a wake-up for each action would
     * preempt this thread each time.
     */
    private final @Nullable ThreadedWorker threaded;

    private final Dispatcher dispatcher;
    private final ClosingLinks closingLinks = new ClosingLinks(SECONDS.toNanos(3), SECONDS.toNanos(1));
    private final CurrentConnection connection;
    private final Admission admission;
    private final Shutdown shutdown;
    private boolean journalFailed;
    private long timersAtNs;
    private long busySinceNs;

    ServerAgent(
            Owner owner,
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
        threaded = worker instanceof ThreadedWorker own ? own : null;
        dispatcher = new Dispatcher(
                worker, threaded != null ? threaded::enqueue : worker, journal, results, clock, counters, log);
        ConnectionSettings settings =
                new ConnectionSettings(config.maxBodyBytes, config.plainBacklog == PlainBacklog.SKIP, clock);
        connection = new CurrentConnection(journal, dispatcher, closingLinks, settings, counters, log);
        admission = new Admission(
                acceptor, config.allow, connection, closingLinks, counters.refusals::incrementRelease, log);
        shutdown = new Shutdown(worker, journal, results, connection, config.shutdownTimeoutNs);
        sampleCounters();
    }

    @Override
    public String roleName() {
        return "workerbridge-io";
    }

    @Override
    public void onStart() {
        results.setIoThread(Thread.currentThread());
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
            results.commit();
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
        connection.release();
        closingLinks.close();
        sampleCounters();
        dispatcher.summarizeLog();
    }

    private int pollConnection(long nowNs) {
        int work = connection.poll(nowNs);
        if (threaded != null) {
            threaded.wake();
        }
        return work;
    }

    @SuppressWarnings("ThreadPriorityCheck") // The yield is for speed alone.
    private void onIdle() {
        journal.onIdle();
        // Spinning could keep a busy worker, or the thread that syncs, off this core. A yield is cheap if none waits.
        if (results.held().count() > 0 || journal.isAwaitingSync()) {
            Thread.yield();
        }
    }

    private int pollTimers(long nowNs) {
        if (nowNs < timersAtNs && connection.isPresent()) {
            return 0;
        }
        timersAtNs = nowNs + TIMER_INTERVAL_NS;
        owner.onTurn();
        // AgentRunner stops on an interrupt, so clear any that a worker left behind.
        Thread.interrupted();
        if (!journalFailed && !shutdown.hasBegun()) {
            pollJournal(nowNs);
        }
        connection.onTime(nowNs);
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
            connection.onJournalFull(fullReason);
        }
    }

    private int pollAdmission(long nowNs) {
        Newcomer admitted = admission.poll(nowNs);
        if (admitted == null) {
            return 0;
        }
        connection.replaceWith(admitted, nowNs);
        return 1;
    }

    private int pollShutdown(long nowNs) {
        if (!shutdown.hasBegun()) {
            admission.close();
            connection.onShutdown();
            shutdown.begin(nowNs);
        }
        if (shutdown.advance(nowNs)) {
            connection.close(shutdown.goodbye(), nowNs);
            if (closingLinks.isEmpty() || nowNs - shutdown.doneNs() > closingLinks.limitNs()) {
                throw new AgentTerminationException(true);
            }
        }
        return 0;
    }

    private void onJournalFailure(JournalException failure, long nowNs) {
        journalFailed = true;
        owner.onFailure(failure);
        connection.close(new Goodbye(Goodbye.JOURNAL_FAILED, Text.reason(failure)), nowNs);
    }

    private void parkIfAlone(long nowNs) throws IOException {
        if (!connection.isPresent()) {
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
