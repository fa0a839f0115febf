package io.workerbridge.server;

/** What the parts of the I/O thread share. Refusals have their own log, so that a storm hides no real controller. */
record ServerContext(
        ServerConfig config,
        Counters counters,
        ActionSequences actionSequences,
        Farewells farewells,
        RationedLog connectionLog,
        RationedLog refusalLog,
        RationedLog workerLog) {
    ServerContext(ServerConfig config, Counters counters) {
        this(
                config,
                counters,
                new ActionSequences(),
                new Farewells(),
                new RationedLog("connections"),
                new RationedLog("refused peers"),
                new RationedLog("the worker"));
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
