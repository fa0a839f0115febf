package io.workerbridge.api;

/**
 * A change to a worker's own files that must survive a crash only if its result does. Record it with the result's
 * sequence. At the next start, undo any change whose sequence is past the journal's last.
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
