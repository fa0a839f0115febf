package io.workerbridge.journal.directory;

import java.time.DateTimeException;
import java.time.LocalDateTime;
import java.time.ZoneOffset;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The file names of Chronicle's five-minute roll cycle, such as {@code 19700101-0005V.cq4} for cycle 1. */
final class CycleNames {
    static final String SUFFIX = ".cq4";

    private static final long CYCLE_SECONDS = 300;
    private static final Pattern NAME = Pattern.compile("(\\d{4})(\\d\\d)(\\d\\d)-(\\d\\d)(\\d[05])V\\.cq4");

    private CycleNames() {}

    static String of(long cycle) {
        LocalDateTime time = LocalDateTime.ofEpochSecond(cycle * CYCLE_SECONDS, 0, ZoneOffset.UTC);
        int date = (time.getYear() * 100 + time.getMonthValue()) * 100 + time.getDayOfMonth();
        String minute = Integer.toString((100 + time.getHour()) * 100 + time.getMinute())
                .substring(1);
        return date + "-" + minute + "V" + SUFFIX;
    }

    /** The cycle that a name stands for, or a negative number if it stands for none. */
    static long parse(String name) {
        Matcher parts = NAME.matcher(name);
        if (!parts.matches()) {
            return -1;
        }
        try {
            return LocalDateTime.of(part(parts, 1), part(parts, 2), part(parts, 3), part(parts, 4), part(parts, 5))
                            .toEpochSecond(ZoneOffset.UTC)
                    / CYCLE_SECONDS;
        } catch (DateTimeException e) {
            return -1;
        }
    }

    private static int part(Matcher parts, int group) {
        return Integer.parseInt(parts.group(group));
    }
}
