package io.workerbridge.tools.bench;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.workerbridge.tools.cli.Json;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.Percentiles;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.HdrHistogram.Histogram;
import org.HdrHistogram.HistogramLogWriter;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The table that {@code bench} prints, and the files that it writes. */
final class BenchReport {
    @Option(
            names = "--json",
            paramLabel = "FILE",
            description = "Write the figures as JSON; - prints them in place of the table.")
    private @Nullable Path json;

    @Option(
            names = "--hdr-log",
            paramLabel = "FILE",
            description = "Write an HdrHistogram log, with an interval for each turn.")
    private @Nullable Path histogramLog;

    @Option(names = "--svg", paramLabel = "FILE", description = "Write a percentile plot.")
    private @Nullable Path plot;

    /** A mistyped directory should not cost a whole run. */
    void checkFiles() {
        Stream.of(json, histogramLog, plot).filter(Objects::nonNull).forEach(Output::checkFile);
    }

    void write(Workload workload, Benchmark.Outcome outcome, String worker) throws IOException {
        Map<String, Object> fields = fields(workload, outcome);
        fields.put("worker", worker);
        fields.putAll(outcome.notes());
        String title =
                workload.describe() + "; " + outcome.actionBytes() + " bytes out, " + outcome.resultBytes() + " back";
        boolean jsonToStdout = json != null && Output.isStandard(json);
        try (Output out = new Output()) {
            if (jsonToStdout) {
                new Json(out).line(fields);
            } else {
                printTable(title + "; " + worker, workload, outcome, out);
            }
        }
        if (json != null && !jsonToStdout) {
            Files.writeString(json, Json.text(fields) + "\n");
        }
        if (histogramLog != null) {
            writeLog(histogramLog, outcome);
        }
        if (plot != null) {
            Files.writeString(plot, PercentilePlot.svg(title, outcome.sides()));
        }
    }

    private static void printTable(String title, Workload workload, Benchmark.Outcome outcome, Output out) {
        out.line(title);
        if (workload.mode() == Workload.Mode.REPLAY) {
            out.line("Latency is from starting to connect until the first replayed result.");
        }
        out.line(String.format(
                Locale.ROOT,
                "%-14s%10s%10s%10s%10s%10s%14s%10s",
                "",
                "p50 us",
                "p90 us",
                "p99 us",
                "p99.9 us",
                "max us",
                "results/s",
                "MB/s"));
        for (Side side : outcome.sides()) {
            StringBuilder line = new StringBuilder(String.format(Locale.ROOT, "%-14s", side.name()));
            Percentiles.of(side.latencies())
                    .values()
                    .forEach(ns -> line.append(String.format(Locale.ROOT, "%10.1f", ns / 1e3)));
            out.line(line
                    + String.format(
                            Locale.ROOT,
                            "%,14.0f%,10.0f",
                            side.perSecond(),
                            side.perSecond()
                                    * Math.max(
                                            outcome.resultBytes(),
                                            workload.mode() == Workload.Mode.REPLAY ? 0 : outcome.actionBytes())
                                    / 1e6));
        }
        StringBuilder line = new StringBuilder(String.format(Locale.ROOT, "%-14s", "ratio"));
        ratios(outcome)
                .forEach((name, ratio) -> line.append(
                        String.format(Locale.ROOT, name.equals("per_second") ? "%13.2fx" : "%9.2fx", ratio)));
        out.line(line.toString());
        outcome.notes().forEach((name, value) -> out.line(name + " " + value));
    }

    private static Map<String, Double> ratios(Benchmark.Outcome outcome) {
        Map<String, Long> floor = Percentiles.of(outcome.floor().latencies());
        Map<String, Double> ratios = new LinkedHashMap<>();
        Percentiles.of(outcome.bridge().latencies())
                .forEach((name, ns) -> ratios.put(name, (double) ns / requireNonNull(floor.get(name))));
        ratios.put("per_second", outcome.bridge().perSecond() / outcome.floor().perSecond());
        return ratios;
    }

    private static Map<String, Object> fields(Workload workload, Benchmark.Outcome outcome) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("mode", workload.mode().label());
        fields.put("description", workload.describe());
        fields.put("action_bytes", outcome.actionBytes());
        fields.put("result_bytes", outcome.resultBytes());
        fields.put("java", System.getProperty("java.version"));
        fields.put("cores", Runtime.getRuntime().availableProcessors());
        for (Side side : outcome.sides()) {
            fields.put(
                    side.name(),
                    new TreeMap<>(Map.of(
                            "latency_ns",
                            Percentiles.of(side.latencies()),
                            "per_second",
                            side.perSecond(),
                            "results",
                            side.results())));
        }
        fields.put("ratio", ratios(outcome));
        return fields;
    }

    private static void writeLog(Path file, Benchmark.Outcome outcome) throws IOException {
        List<Histogram> turns = outcome.sides().stream()
                .flatMap(side -> side.turns().stream())
                .sorted(Comparator.comparingLong(Histogram::getStartTimeStamp))
                .toList();
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        HistogramLogWriter log = new HistogramLogWriter(new PrintStream(bytes, true, UTF_8));
        log.outputLogFormatVersion();
        log.outputStartTime(turns.get(0).getStartTimeStamp());
        log.setBaseTime(turns.get(0).getStartTimeStamp());
        log.outputLegend();
        turns.forEach(log::outputIntervalHistogram);
        Files.write(file, bytes.toByteArray());
    }
}
