package io.workerbridge.tools.text;

import io.workerbridge.protocol.Text;
import java.time.DateTimeException;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalTime;
import java.time.ZoneId;
import java.time.ZonedDateTime;
import java.time.format.DateTimeFormatter;
import java.time.format.DateTimeFormatterBuilder;
import java.time.format.DateTimeParseException;
import java.time.format.ResolverStyle;
import java.time.temporal.ChronoField;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** Instants as people type them. Where a date can be read two ways, it is refused. */
public final class Moments {
    private static final Pattern DATE_AND_TIME = Pattern.compile(
            "(.*?)[\\st,]*(?<![\\d:+-])(\\d{1,2})(?::(\\d\\d)(?::(\\d\\d)(?:[.,](\\d{1,9}))?)?|(?= ?[ap]m))"
                    + "\\s*(am|pm)?\\s*"
                    + "(z|utc|gmt|cet|eet|wet|[+-]\\d\\d(?::?\\d\\d)?)?( \\d{4})?");
    private static final List<String> DATE_FORMS = List.of(
            "uuuu-M-d",
            "uuuu/M/d",
            "uuuu.M.d",
            "uuuuMMdd",
            "d MMM[ uuuu]",
            "d MMMM[ uuuu]",
            "[EEE ]MMM d[ uuuu]",
            "MMMM d[ uuuu]",
            "EEE d MMM uuuu",
            "EEE uuuu-M-d");

    private Moments() {}

    /**
     * Reads a moment, in the zone of {@code now} unless it names another.
     *
     * @param isEnd whether it ends a span, so that a date alone means its last instant and a time alone may be ahead
     * @throws IllegalArgumentException if the text is not a moment
     */
    public static Instant parse(String text, ZonedDateTime now, boolean isEnd) {
        String typed = text.strip().toLowerCase(Locale.ROOT).replaceAll("\\h+", " ");
        try {
            if (typed.equals("now")) {
                return now.toInstant();
            }
            if (typed.matches("@?\\d{10}(\\d{3}){0,3}")) {
                String digits = (typed.replace("@", "") + "0".repeat(9)).substring(0, 19);
                return Instant.EPOCH.plusNanos(Long.parseLong(digits));
            }
            Matcher parts = DATE_AND_TIME.matcher(typed);
            if (parts.matches()) {
                String day = parts.group(1) + Objects.requireNonNullElse(parts.group(8), "");
                LocalDate date = day.isEmpty() ? now.toLocalDate() : requireDate(date(day, now));
                ZonedDateTime moment = date.atTime(time(parts)).atZone(zone(parts.group(7), now));
                // At two in the morning, "23:00" is last night.
                return (day.isEmpty() && moment.isAfter(now) && !isEnd ? moment.minusDays(1) : moment).toInstant();
            }
            LocalDate date = date(typed, now);
            if (date != null) {
                return date.atTime(isEnd ? LocalTime.MAX : LocalTime.MIN)
                        .atZone(now.getZone())
                        .toInstant();
            }
            return now.toInstant().minus(Quantities.parseDuration(typed.replaceAll("^-| ago$", "")));
        } catch (IllegalArgumentException | DateTimeException e) {
            String problem = typed.matches("\\d{1,2}[/.-]\\d{1,2}[/.-]\\d{2,4}.*")
                    ? "does not start with the year, so day and month could be confused"
                    : "is not a time";
            throw new IllegalArgumentException(
                    "'" + Text.brief(text) + "' " + problem
                            + "; write it like 2026-03-14 09:26, 09:26, yesterday or 10m",
                    e);
        }
    }

    private static LocalDate requireDate(@Nullable LocalDate date) {
        if (date == null) {
            throw new IllegalArgumentException("no date");
        }
        return date;
    }

    private static @Nullable LocalDate date(String text, ZonedDateTime now) {
        if (text.equals("today") || text.equals("yesterday")) {
            return now.toLocalDate().minusDays(text.equals("today") ? 0 : 1);
        }
        for (String form : DATE_FORMS) {
            DateTimeFormatter format = new DateTimeFormatterBuilder()
                    .parseCaseInsensitive()
                    .appendPattern(form)
                    .parseDefaulting(ChronoField.YEAR, now.getYear())
                    .toFormatter(Locale.ENGLISH)
                    .withResolverStyle(ResolverStyle.STRICT);
            try {
                return LocalDate.parse(text.replace(",", ""), format);
            } catch (DateTimeParseException e) {
                // Another form may fit.
            }
        }
        return null;
    }

    private static LocalTime time(Matcher parts) {
        int hour = Integer.parseInt(parts.group(2));
        if (parts.group(6) != null && hour <= 12) {
            hour = hour % 12 + (parts.group(6).equals("pm") ? 12 : 0);
        }
        int second = parts.group(4) == null ? 0 : Integer.parseInt(parts.group(4));
        int nano = parts.group(5) == null ? 0 : Integer.parseInt((parts.group(5) + "0".repeat(8)).substring(0, 9));
        return LocalTime.of(hour, parts.group(3) == null ? 0 : Integer.parseInt(parts.group(3)), second, nano);
    }

    private static ZoneId zone(@Nullable String name, ZonedDateTime now) {
        return name == null ? now.getZone() : ZoneId.of(name.toUpperCase(Locale.ROOT));
    }
}
