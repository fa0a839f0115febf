package io.workerbridge.journal.directory;

import java.time.DateTimeException;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.Locale;

/** The file names of Chronicle's five-minute roll cycle, such as {@code 19700101-0005V.cq4} for cycle 1. */
final class CycleNames {
    static final String SUFFIX = ".cq4";

    private static final long CYCLE_SECONDS = 300;
    private static final DateTimeFormatter NAME =
            DateTimeFormatter.ofPattern("uuuuMMdd-HHmm'V.cq4'", Locale.ROOT).withZone(ZoneOffset.UTC);

    private CycleNames() {}

    static String of(long cycle) {
        return NAME.format(Instant.ofEpochSecond(cycle * CYCLE_SECONDS));
    }

    /** The cycle that a name stands for, or a negative number if it stands for none. */
    static long parse(String name) {
        try {
            long cycle = NAME.parse(name, Instant::from).getEpochSecond() / CYCLE_SECONDS;
            return of(cycle).equals(name) ? cycle : -1;
        } catch (DateTimeException e) {
            return -1;
        }
    }
}
