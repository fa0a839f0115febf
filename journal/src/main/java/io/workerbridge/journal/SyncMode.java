package io.workerbridge.journal;

/** When entries are forced to the disk. In every mode they survive the death of the process. */
public enum SyncMode {
    /** Once a second, in the background. */
    INTERVAL,
    /** Before a tailer may see them. Entries that wait together share one force. */
    ALWAYS,
    /** Only when the journal closes. */
    NEVER
}
