package io.workerbridge.tools.inspect;

import io.workerbridge.api.Status;
import io.workerbridge.tools.cli.Percentiles;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.text.Quantities;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.HdrHistogram.Histogram;

/** Counts of results by type and status, and percentiles of the time from action received to result sent. */
final class Breakdown {
    private static final String ALL = "all";

    private final Map<String, Long> byType = new TreeMap<>();
    private final Map<String, Long> byStatus = new TreeMap<>();
    private final Map<String, Histogram> latencies = new TreeMap<>();
    private long total;

    void add(Row row) {
        total++;
        byType.merge(row.type(), 1L, Long::sum);
        byStatus.merge(Status.name(row.result().status()), 1L, Long::sum);
        if (row.latencyNs() >= 0) {
            for (String type : List.of(row.type(), ALL)) {
                latencies.computeIfAbsent(type, name -> new Histogram(3)).recordValue(row.latencyNs());
            }
        }
    }

    Map<String, Object> fields() {
        Map<String, Object> percentiles = new TreeMap<>();
        latencies.forEach((type, histogram) -> percentiles.put(type, Percentiles.of(histogram)));
        return new TreeMap<>(Map.of("by_type", byType, "by_status", byStatus, "latency_ns", percentiles));
    }

    List<String> lines() {
        List<String> lines = new ArrayList<>(List.of(""));
        lines.add(row("TYPE", "RESULTS", Stream.of("P50", "P90", "P99", "P99.9", "MAX"))
                + "  (action received to result sent)");
        byType.forEach((type, count) -> lines.add(typeRow(type, count)));
        lines.addAll(List.of(typeRow(ALL, total), "", row("STATUS", "RESULTS", Stream.of())));
        byStatus.forEach((status, count) -> lines.add(row(status, count, Stream.of())));
        return lines;
    }

    private String typeRow(String type, long count) {
        return row(
                type,
                count,
                Stream.ofNullable(latencies.get(type))
                        .flatMap(histogram -> Percentiles.of(histogram).values().stream())
                        .map(Quantities::duration));
    }

    private static String row(String name, Object count, Stream<String> cells) {
        return String.format(Locale.ROOT, "%-27s %10s", name, count)
                + cells.map(cell -> String.format(Locale.ROOT, " %9s", cell)).collect(Collectors.joining());
    }
}
