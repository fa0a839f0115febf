package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import io.workerbridge.api.Worker;
import io.workerbridge.journal.JournalException;
import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Text;
import java.io.IOException;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.LongSupplier;
import org.agrona.concurrent.Agent;
import org.agrona.concurrent.AgentTerminationException;
import org.jspecify.annotations.Nullable;

/** The I/O thread's duty cycle. It alone touches the listening socket and the connection, so neither has a lock. */
final class ServerAgent implements Agent {
    private static final long CHORE_INTERVAL_NS = MILLISECONDS.toNanos(1);
    private static final long PARK_MS = 100;

    private final ServerContext context;
    private final Lobby lobby;
    private final Journal journal;
    private final ResultStore results;
    private final Dispatcher dispatcher;
    private final Takeover takeover;
    private final Watchdog watchdog;
    private final Shutdown shutdown;
    private final LongSupplier clock;
    private final BooleanSupplier shutdownRequested;
    private final Consumer<Throwable> onFailure;
    private @Nullable Connection connection;
    private boolean journalFailed;
    private long choresAtNs;
    private long busySinceNs;

    ServerAgent(
            ServerContext context,
            Lobby lobby,
            Journal journal,
            ResultStore results,
            Worker worker,
            Watchdog watchdog,
            BooleanSupplier shutdownRequested,
            Consumer<Throwable> onFailure) {
        this.context = context;
        this.lobby = lobby;
        this.journal = journal;
        this.results = results;
        this.watchdog = watchdog;
        this.shutdownRequested = shutdownRequested;
        this.onFailure = onFailure;
        dispatcher = new Dispatcher(worker, journal, results, context);
        takeover = new Takeover(journal, context.controllers(), () -> connection);
        shutdown = new Shutdown(worker, journal, results, context.config().shutdownTimeoutNs);
        clock = context.config().clock;
    }

    @Override
    public String roleName() {
        return "workerbridge-io";
    }

    Thread closerThread() {
        return shutdown.closer();
    }

    @Override
    public int doWork() throws IOException {
        long nowNs = clock.getAsLong();
        measureLastCycle(nowNs);
        try {
            int work = pollConnection(nowNs) + pollChores(nowNs);
            journal.commit();
            busySinceNs = work > 0 ? nowNs : 0;
            if (work == 0) {
                journal.onIdle();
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
        lobby.close();
        if (!shutdown.hasBegun()) {
            shutdown.begin(clock.getAsLong());
        }
        results.close();
        if (connection != null && connection.isOpen()) {
            connection.drop("the server failed");
        }
        context.farewells().close();
        context.counters().connected.setRelease(0);
        context.sample(journal);
        context.summarizeLogs();
    }

    private int pollConnection(long nowNs) {
        if (connection == null) {
            return 0;
        }
        int work = connection.poll(nowNs);
        forgetIfClosed();
        return work;
    }

    private int pollChores(long nowNs) throws IOException {
        if (nowNs < choresAtNs && connection != null) {
            return 0;
        }
        choresAtNs = nowNs + CHORE_INTERVAL_NS;
        watchdog.onTurn();
        // The runner would take a stray interrupt as an order to stop.
        Thread.interrupted();
        watchJournal();
        if (connection != null) {
            connection.onTime(nowNs);
            forgetIfClosed();
        }
        context.farewells().poll(nowNs);
        context.onTime(nowNs);
        context.sample(journal);
        return shutdownRequested.getAsBoolean() ? pollShutdown(nowNs) : admitNewcomer(nowNs);
    }

    private void watchJournal() {
        if (journalFailed || shutdown.hasBegun()) {
            return;
        }
        journal.checkHealth();
        dispatcher.settleDebt();
        String overflow = results.takeOverflow();
        // A plain controller makes room by reading, and would not come back.
        if (overflow != null && connection != null && connection.isResumable()) {
            connection.onJournalFull(overflow);
        }
    }

    private int admitNewcomer(long nowNs) throws IOException {
        Newcomer admitted = lobby.poll(takeover, nowNs);
        if (admitted == null) {
            return 0;
        }
        if (connection != null) {
            closeConnection(Takeover.farewell(connection, admitted), nowNs);
        }
        connection = new Connection(admitted, journal, dispatcher, context, nowNs);
        context.counters().connected.setRelease(1);
        return 1;
    }

    private int pollShutdown(long nowNs) {
        if (!shutdown.hasBegun()) {
            lobby.close();
            if (connection != null) {
                connection.onShutdown();
            }
            shutdown.begin(nowNs);
        }
        if (shutdown.advance(connection, nowNs)) {
            closeConnection(new Goodbye(Goodbye.SHUTTING_DOWN, "the worker is shutting down"), nowNs);
            if (context.farewells().isEmpty() || Farewells.areOverdue(shutdown.doneNs(), nowNs)) {
                throw new AgentTerminationException(true);
            }
        }
        return 0;
    }

    private void onJournalFailure(JournalException failure, long nowNs) {
        journalFailed = true;
        onFailure.accept(failure);
        closeConnection(new Goodbye(Goodbye.JOURNAL_FAILED, Text.reason(failure)), nowNs);
    }

    private void closeConnection(Goodbye goodbye, long nowNs) {
        if (connection != null && connection.isOpen()) {
            connection.close(goodbye, nowNs);
        }
        forgetIfClosed();
    }

    private void forgetIfClosed() {
        if (connection != null && !connection.isOpen()) {
            connection = null;
            context.counters().connected.setRelease(0);
        }
    }

    private void parkIfAlone(long nowNs) throws IOException {
        if (connection == null) {
            boolean quiet = lobby.isEmpty() && context.farewells().isEmpty() && !shutdownRequested.getAsBoolean();
            lobby.park(quiet ? PARK_MS : 1, nowNs);
            busySinceNs = 0;
        }
    }

    private void measureLastCycle(long nowNs) {
        if (busySinceNs != 0) {
            context.counters().longestDutyCycleNs.proposeMaxRelease(nowNs - busySinceNs);
        }
    }
}
