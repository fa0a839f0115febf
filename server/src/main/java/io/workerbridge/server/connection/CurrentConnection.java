package io.workerbridge.server.connection;

import io.workerbridge.journal.writer.Journal;
import io.workerbridge.protocol.Goodbye;
import io.workerbridge.protocol.Hello;
import io.workerbridge.server.admission.AdmissionPolicy;
import io.workerbridge.server.admission.ClosingLinks;
import io.workerbridge.server.admission.Newcomer;
import io.workerbridge.server.dispatch.Dispatcher;
import io.workerbridge.server.metrics.Counters;
import io.workerbridge.support.Log;
import io.workerbridge.support.RateLimitedLog;
import org.jspecify.annotations.Nullable;

/** The one connection that is served, if there is one, and the rules by which a newcomer takes its place. */
public final class CurrentConnection implements AdmissionPolicy {
    private final Journal journal;
    private final Dispatcher dispatcher;
    private final ClosingLinks closingLinks;
    private final ConnectionSettings settings;
    private final Counters counters;
    private final RateLimitedLog log;
    private final Handshakes handshakes;
    private @Nullable Connection connection;

    public CurrentConnection(
            Journal journal,
            Dispatcher dispatcher,
            ClosingLinks closingLinks,
            ConnectionSettings settings,
            Counters counters,
            Log log) {
        this.journal = journal;
        this.dispatcher = dispatcher;
        this.closingLinks = closingLinks;
        this.settings = settings;
        this.counters = counters;
        this.log = new RateLimitedLog(log, "connections");
        handshakes = new Handshakes(journal, dispatcher, settings.maxBodyBytes(), this.log);
    }

    public boolean isPresent() {
        return connection != null;
    }

    /** Whether every result up to a sequence is with the kernel, or there is nobody to send them to. */
    public boolean hasSent(long sequence) {
        return connection == null || connection.hasSent(sequence);
    }

    /** Whether it is known to acknowledge each result at once, so that shutdown does well to wait for that. */
    public boolean acknowledgesPromptly() {
        return connection != null && connection.acknowledgesPromptly();
    }

    @Override
    public Silence silence() {
        return connection != null && connection.isResumable() ? Silence.TIMED_OUT : Silence.ADMITTED;
    }

    @Override
    public int maxBodyBytes() {
        return settings.maxBodyBytes();
    }

    @Override
    public @Nullable Goodbye refusal(Hello hello, long arrival) {
        Goodbye invalid = Resumption.of(hello, journal).refusal();
        if (invalid != null || connection == null || connection.controllerId() == 0) {
            return invalid;
        }
        if (hello.controllerId() == connection.controllerId()) {
            return arrival < connection.arrival()
                    ? new Goodbye(
                            Goodbye.PROTOCOL_ERROR, "this HELLO is late; its controller has connected again since")
                    : null;
        }
        return hello.yields() || handshakes.knows(hello.controllerId())
                ? new Goodbye(Goodbye.REPLACED, "another controller has the worker")
                : null;
    }

    public void replaceWith(Newcomer admitted, long nowNs) {
        if (connection != null) {
            close(goodbyeFor(connection, admitted), nowNs);
        }
        Wire wire = new Wire(admitted, dispatcher.bodyBuffer(), settings, counters, nowNs);
        ActionIntake intake = new ActionIntake(wire.reader, journal, dispatcher, counters);
        PlainConversation plain = new PlainConversation(wire, intake, journal, settings.skipsBacklog(), log);
        connection = new Connection(wire, intake, plain, journal, handshakes, closingLinks, log);
        counters.connects.incrementRelease();
        counters.connected.setRelease(1);
    }

    public int poll(long nowNs) {
        if (connection == null) {
            return 0;
        }
        int work = connection.poll(nowNs);
        forgetIfClosed();
        return work;
    }

    public void onTime(long nowNs) {
        log.onTime(nowNs);
        if (connection != null) {
            connection.onTime(nowNs);
            forgetIfClosed();
        }
    }

    /** A plain controller makes room by reading, and would not come back, so only a resumable one is closed. */
    public void onJournalFull(String reason) {
        if (connection != null && connection.isResumable()) {
            connection.onJournalFull(reason);
        }
    }

    public void onShutdown() {
        if (connection != null) {
            connection.onShutdown();
        }
    }

    /** Ends the connection in good order, in the background. */
    public void close(Goodbye goodbye, long nowNs) {
        if (connection != null && connection.isOpen()) {
            connection.close(goodbye, nowNs);
        }
        forgetIfClosed();
    }

    /** Ends it at once, when the loop has stopped. */
    public void release() {
        if (connection != null && connection.isOpen()) {
            connection.drop("the server failed");
        }
        forgetIfClosed();
        log.summarize();
    }

    private void forgetIfClosed() {
        if (connection != null && !connection.isOpen()) {
            connection = null;
            counters.connected.setRelease(0);
        }
    }

    /** A controller stops for good on REPLACED, so one that replaces its own connection gets another reason. */
    private static Goodbye goodbyeFor(Connection old, Newcomer admitted) {
        return admitted.controllerId() != 0 && admitted.controllerId() == old.controllerId()
                ? new Goodbye(Goodbye.PROTOCOL_ERROR, "its controller has connected again, from " + admitted.peer())
                : new Goodbye(Goodbye.REPLACED, "replaced by " + admitted.peer());
    }
}
