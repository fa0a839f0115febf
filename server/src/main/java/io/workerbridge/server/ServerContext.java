package io.workerbridge.server;

import io.workerbridge.journal.writer.Journal;
import io.workerbridge.support.Log;
import io.workerbridge.support.RationedLog;

/** What the parts of the server share. Refusals have their own ration, so that a storm hides no real controller. */
record ServerContext(
        ServerConfig config,
        Counters counters,
        HeldActions held,
        KnownControllers controllers,
        Farewells farewells,
        Log log,
        RationedLog connectionLog,
        RationedLog refusalLog,
        RationedLog workerLog) {
    ServerContext(ServerConfig config, Log log) {
        this(
                config,
                new Counters(),
                new HeldActions(config.maxHeldActions, config.maxHeldBytes, config.clock.getAsLong()),
                new KnownControllers(),
                new Farewells(),
                log,
                new RationedLog(log, "connections"),
                new RationedLog(log, "refused peers"),
                new RationedLog(log, "the worker"));
    }

    void sample(Journal journal) {
        counters.sample(journal, held);
    }

    void onTime(long nowNs) {
        connectionLog.onTime(nowNs);
        refusalLog.onTime(nowNs);
        workerLog.onTime(nowNs);
    }

    void summarizeLogs() {
        connectionLog.summarize();
        refusalLog.summarize();
        workerLog.summarize();
    }
}
