package io.workerbridge.tools.export;

import io.workerbridge.journal.Run;
import java.util.List;

/** A journal's runs, oldest first, and which of them stored the result that a sequence now stands for. */
record Runs(List<Run> all) {
    /** Stands for the runs that the journal no longer remembers. */
    static final long FORGOTTEN = 0;

    long ownerOf(long sequence) {
        for (int i = all.size() - 1; i >= 0; i--) {
            if (all.get(i).firstSequence() <= sequence) {
                return all.get(i).number();
            }
        }
        return FORGOTTEN;
    }
}
