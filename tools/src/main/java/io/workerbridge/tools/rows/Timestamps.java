package io.workerbridge.tools.rows;

import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;

/** Writes instants in ISO 8601, quickly when many fall in the same second. For one thread. */
public final class Timestamps {
    private static final long NANOS_PER_SECOND = 1_000_000_000;

    private final ZoneId zone;
    private final int digits;
    private long second = Long.MIN_VALUE;
    private String beforeFraction = "";
    private String afterFraction = "";

    private Timestamps(ZoneId zone, int digits) {
        this.zone = zone;
        this.digits = digits;
    }

    /** In UTC and to the nanosecond, for programs. As text it survives those that keep numbers in doubles. */
    public static Timestamps exact() {
        return new Timestamps(ZoneOffset.UTC, 9);
    }

    /** In the local zone and to the microsecond, for people. */
    public static Timestamps local() {
        return new Timestamps(ZoneId.systemDefault(), 6);
    }

    public String format(long epochNs) {
        if (Math.floorDiv(epochNs, NANOS_PER_SECOND) != second) {
            second = Math.floorDiv(epochNs, NANOS_PER_SECOND);
            OffsetDateTime time = OffsetDateTime.ofInstant(Instant.ofEpochSecond(second), zone);
            beforeFraction = DateTimeFormatter.ISO_LOCAL_DATE_TIME.format(time) + ".";
            afterFraction = time.getOffset().getId();
        }
        String fraction = Long.toString(NANOS_PER_SECOND + Math.floorMod(epochNs, NANOS_PER_SECOND));
        return beforeFraction + fraction.substring(1, 1 + digits) + afterFraction;
    }
}
