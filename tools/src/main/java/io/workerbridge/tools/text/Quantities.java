package io.workerbridge.tools.text;

import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.protocol.Text;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.time.Duration;
import java.util.Locale;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Sizes and durations, read and written as people do. Parsing throws {@link IllegalArgumentException}. */
public final class Quantities {
    private static final String NUMBER = "(\\d+(?:\\.\\d+)?|\\.\\d+)";
    private static final String SIZE_PREFIXES = "kmgt";

    private Quantities() {}

    /** {@code k}, {@code m}, {@code g} and {@code KiB} and its kin count in 1,024s, and {@code KB} in 1,000s. */
    public static long parseSize(String text) {
        String digits =
                text.strip().toLowerCase(Locale.ROOT).replaceAll("(?<=\\d)_(?=\\d)|(?<=\\d),(?=\\d{3}(\\D|$))", "");
        Matcher size =
                Pattern.compile(NUMBER + "\\h*(?:([kmgt])(ib|i|b)?|b|bytes?)?").matcher(digits);
        if (!size.matches()) {
            throw new IllegalArgumentException(
                    "'" + Text.brief(text) + "' is not a size; write it like 512m, 4GiB or 4 GB");
        }
        int power = size.group(2) == null ? 0 : SIZE_PREFIXES.indexOf(size.group(2)) + 1;
        BigDecimal unit =
                BigDecimal.valueOf("b".equals(size.group(3)) ? 1000 : 1024).pow(power);
        return toLong(new BigDecimal(size.group(1)).multiply(unit), text);
    }

    public static Duration parseDuration(String text) {
        String rest = text.strip().toLowerCase(Locale.ROOT);
        if (text.matches(".*[\\d ]M(\\W.*|\\d.*)?")) {
            throw new IllegalArgumentException(
                    "'" + Text.brief(text) + "' could be months or minutes; write 30d or 1m");
        }
        if (rest.equals("0")) {
            return Duration.ZERO;
        }
        Matcher part = Pattern.compile(NUMBER + "\\h*([a-zµμ]+)\\h*").matcher(rest);
        BigDecimal nanos = BigDecimal.ZERO;
        do {
            long unit = part.lookingAt() ? nanosIn(part.group(2)) : 0;
            if (unit == 0) {
                throw new IllegalArgumentException(
                        "'" + Text.brief(text) + "' is not a duration; write it like 500ms, 90s, 1h30m or 7d");
            }
            nanos = nanos.add(new BigDecimal(part.group(1)).multiply(BigDecimal.valueOf(unit)));
        } while (part.region(part.end(), rest.length()).regionStart() < rest.length());
        return Duration.ofNanos(toLong(nanos, text));
    }

    public static String size(long bytes) {
        int power = Math.min(4, (63 - Long.numberOfLeadingZeros(bytes | 1)) / 10);
        return power == 0
                ? bytes + " B"
                : tenths(bytes / Math.pow(1024, power)) + " " + "KMGT".charAt(power - 1) + "iB";
    }

    public static String duration(long nanos) {
        long magnitude = Math.abs(nanos);
        if (magnitude < 1000) {
            return nanos + "ns";
        }
        if (magnitude < 1_000_000) {
            return tenths(nanos / 1e3) + "us";
        }
        if (magnitude < 1_000_000_000) {
            return Math.round(nanos / 1e4) / 100.0 + "ms";
        }
        long seconds = nanos / 1_000_000_000;
        if (seconds < 120) {
            return tenths(nanos / 1e9) + "s";
        }
        return seconds < 3600
                ? seconds / 60 + "m" + seconds % 60 + "s"
                : seconds / 3600 + "h" + seconds / 60 % 60 + "m";
    }

    private static long nanosIn(String unit) {
        return switch (unit) {
            case "ns" -> 1;
            case "us", "µs", "μs" -> 1000;
            case "ms", "msec", "millis", "millisecond", "milliseconds" -> 1_000_000;
            case "s", "sec", "secs", "second", "seconds" -> SECONDS.toNanos(1);
            case "m", "min", "mins", "minute", "minutes" -> TimeUnit.MINUTES.toNanos(1);
            case "h", "hr", "hrs", "hour", "hours" -> TimeUnit.HOURS.toNanos(1);
            case "d", "day", "days" -> TimeUnit.DAYS.toNanos(1);
            case "w", "week", "weeks" -> TimeUnit.DAYS.toNanos(7);
            default -> 0;
        };
    }

    private static double tenths(double value) {
        return Math.round(value * 10) / 10.0;
    }

    private static long toLong(BigDecimal value, String text) {
        BigInteger whole = value.toBigInteger();
        if (whole.bitLength() >= Long.SIZE) {
            throw new IllegalArgumentException("'" + Text.brief(text) + "' is too large");
        }
        return whole.longValue();
    }
}
