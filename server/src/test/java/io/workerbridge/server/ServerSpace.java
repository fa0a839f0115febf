package io.workerbridge.server;

final class ServerSpace {
    private ServerSpace() {}

    /** Waits for a new space report, since a test that fills the journal by an old one uses up the reserve too. */
    static boolean isShort(WorkerServer server) {
        server.journal.inspect();
        return server.journal.shortage() != null;
    }
}
