package io.workerbridge.server;

final class ServerSpace {
    private ServerSpace() {}

    /** Asks for a new report. The last may lag, and a test that filled the journal by it would use up the reserve. */
    static boolean isShort(WorkerServer server) {
        server.journal.inspect();
        return server.journal.shortage() != null;
    }
}
