package io.workerbridge.server.dispatch;

import io.workerbridge.protocol.Traffic;

/** Counts stored results. Those of a burst are alike even in their times, so they are counted together. */
final class ResultTally {
    private final Traffic traffic;
    private int type;
    private int status;
    private long receivedNs;
    private long storedNs;
    private int repeats;

    ResultTally(Traffic traffic) {
        this.traffic = traffic;
    }

    /** A result that repeats the last one is counted only at the next {@link #flush}. */
    void add(int newType, int newStatus, long newReceivedNs, long newStoredNs) {
        if (newStoredNs == storedNs && newReceivedNs == receivedNs && newType == type && newStatus == status) {
            repeats++;
            return;
        }
        flush();
        type = newType;
        status = newStatus;
        receivedNs = newReceivedNs;
        storedNs = newStoredNs;
        traffic.onResults(1, type, status, receivedNs, storedNs);
    }

    boolean isFlushed() {
        return repeats == 0;
    }

    void flush() {
        if (repeats > 0) {
            traffic.onResults(repeats, type, status, receivedNs, storedNs);
            repeats = 0;
        }
    }
}
