package io.workerbridge.journal;

import java.nio.file.Path;

/**
 * A place where a journal is not as it was written.
 *
 * @param file where the damage is, or the last file before a missing one
 * @param offset the byte at which that file stops making sense
 * @param lost what cannot be read; empty, and starting at the next sequence, if only bytes between entries are hurt
 * @param unsynced whether it lies past the last synced entry, as the torn tail of a power cut does
 */
public record Damage(Path file, long offset, SequenceRange lost, boolean unsynced) {
    @Override
    public String toString() {
        String what = lost.isEmpty()
                ? "bad bytes where sequence " + lost.first() + " should begin"
                : lost + (lost.size() == 1 ? " is" : " are") + " damaged or missing";
        String where =
                file.toString().endsWith(".cq4") ? ", at byte " + offset + " of " : ", before any whole file in ";
        return what + where + file + (unsynced ? " (past the last sync)" : "");
    }
}
