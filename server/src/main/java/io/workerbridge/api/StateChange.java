package io.workerbridge.api;

/**
 * A change to a worker's own files that must come back after a crash only if its result does. Write it down with the
 * result's sequence; at the next start, undo whatever has a sequence past the journal's last.
 */
public interface StateChange {
    /**
     * Writes the change down, just before its result is stored. No other result is stored meanwhile, so be quick.
     * If this throws, the result is not stored.
     */
    void record(long sequence);

    /** The result was not stored after all, and its sequence will go to another. */
    void retract();
}
