package io.workerbridge.tools.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Json;
import io.workerbridge.tools.cli.Output;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.HdrHistogram.Histogram;
import org.HdrHistogram.HistogramLogWriter;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** Where {@code bench} writes its report. */
final class ReportFiles {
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

    @Option(
            names = "--svg",
            paramLabel = "FILE",
            description = "Plot latency against percentile, or for a sweep against rate.")
    private @Nullable Path plot;

    /** A mistyped directory should not cost a whole run. */
    void checkFiles() {
        Stream.of(json, histogramLog, plot).filter(Objects::nonNull).forEach(Output::checkFile);
    }

    void write(Report report) throws IOException {
        boolean jsonToStdout = json != null && Output.isStandard(json);
        try (Output out = new Output()) {
            if (jsonToStdout) {
                new Json(out).line(report.fields());
            } else {
                report.lines().forEach(line -> out.line(Text.printable(line)));
            }
        }
        if (json != null && !jsonToStdout) {
            Files.writeString(json, Json.text(report.fields()) + "\n");
        }
        if (histogramLog != null) {
            writeLog(histogramLog, report.sides());
        }
        if (plot != null) {
            Files.writeString(plot, report.svg());
        }
    }

    private static void writeLog(Path file, List<Side> sides) throws IOException {
        List<Histogram> turns = new ArrayList<>();
        for (Side side : sides) {
            for (Turn turn : side.turns()) {
                turn.latencies.setTag(side.name());
                turns.add(turn.latencies);
            }
        }
        turns.sort(Comparator.comparingLong(Histogram::getStartTimeStamp));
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
