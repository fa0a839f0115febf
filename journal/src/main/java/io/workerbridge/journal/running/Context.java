package io.workerbridge.journal.running;

import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.directory.Identity;
import io.workerbridge.journal.directory.JournalFiles;
import java.util.function.LongSupplier;

/**
 * What the parts of one running journal are built on.
 *
 * @param nanoClock for timers and ages, which a step of the wall clock must not change
 */
record Context(
        JournalConfig config,
        JournalFiles files,
        Identity identity,
        ResultQueue queue,
        Segments segments,
        Progress progress,
        WallClock wallClock,
        LongSupplier nanoClock) {}
