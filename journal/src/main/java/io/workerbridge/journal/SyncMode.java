package io.workerbridge.journal;

/** When the journal calls fsync. In every mode, entries survive the death of the process. */
public enum SyncMode {
    /** Once a second, in the background. */
    INTERVAL,
    /** Before a tailer may see them. Entries that wait together share one fsync. */
    ALWAYS,
    /** Only when the journal closes. */
    NEVER
}
