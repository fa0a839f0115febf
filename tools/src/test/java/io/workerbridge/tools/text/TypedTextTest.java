package io.workerbridge.tools.text;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.time.ZonedDateTime;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TypedTextTest {
    private static final ZonedDateTime NOW = ZonedDateTime.parse("2026-03-14T12:00:00+01:00");

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "512m|536870912",
                "4GiB|4294967296",
                "4 GB|4000000000",
                "1.5k|1536",
                "602,112|602112",
                "7 bytes|7",
                "1Ti|1099511627776"
            })
    void sizes(String text, long bytes) {
        assertThat(Quantities.parseSize(text)).isEqualTo(bytes);
    }

    @ParameterizedTest
    @CsvSource({"90s,PT90S", "1h 30m,PT1H30M", "2 days,PT48H", "0,PT0S", "1.5ms,PT0.0015S", "24H,PT24H"})
    void durations(String text, Duration duration) {
        assertThat(Quantities.parseDuration(text)).isEqualTo(duration);
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "-1m", "1,5g", "m", "5 parsecs", "99999999999999999999999m"})
    void whatIsNeitherIsRefusedByName(String text) {
        assertThatThrownBy(() -> Quantities.parseSize(text)).hasMessageStartingWith("'" + text + "' is");
        assertThatThrownBy(() -> Quantities.parseDuration(text)).hasMessageStartingWith("'" + text + "' is");
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "10m|2026-03-14T10:50:00Z",
                "2 hours ago|2026-03-14T09:00:00Z",
                "9:30|2026-03-14T08:30:00Z",
                "yesterday 11:15 pm|2026-03-13T22:15:00Z",
                "2026-03-01|2026-02-28T23:00:00Z",
                "2026/3/1 10:00 UTC|2026-03-01T10:00:00Z",
                "2026-03-01T10:00:00.123456789Z|2026-03-01T10:00:00.123456789Z",
                "2026-03-01 10:00:05-05:00|2026-03-01T15:00:05Z",
                "1 Mar 2026 10:00|2026-03-01T09:00:00Z",
                "March 1, 2026|2026-02-28T23:00:00Z",
                "1772359200|2026-03-01T10:00:00Z",
                "1 August 2025, 10:00|2025-08-01T09:00:00Z",
                "today 00:00|2026-03-13T23:00:00Z",
                "23:00|2026-03-13T22:00:00Z",
                "2am|2026-03-14T01:00:00Z",
                "Sun Mar  1 10:00:00 UTC 2026|2026-03-01T10:00:00Z",
                "Mar 01 10:00:00|2026-03-01T09:00:00Z",
                "2026-03-01 10:00 CET|2026-03-01T09:00:00Z"
            })
    void moments(String text, Instant instant) {
        assertThat(Moments.parse(text, NOW, false)).isEqualTo(instant);
    }

    @Test
    void aDateAloneCanMeanItsEndAndAnAmbiguousOneIsRefused() {
        assertThat(Moments.parse("today", NOW, true)).isEqualTo("2026-03-14T22:59:59.999999999Z");
        assertThatThrownBy(() -> Moments.parse("01/02/2026", NOW, false)).hasMessageContaining("day and month");
        assertThatThrownBy(() -> Moments.parse("2026-02-30", NOW, false)).hasMessageContaining("not a time");
    }

    @ParameterizedTest
    @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"})
    void aFileReadsTheSameHoweverItWasSaved(String charset, @TempDir Path directory) throws IOException {
        for (String saved : List.of("a\nb é", "\uFEFFa\r\nb é", "a\rb é")) {
            assertThat(TextFile.read(Files.writeString(directory.resolve("file"), saved, Charset.forName(charset))))
                    .isEqualTo("a\nb é");
        }
    }
}
