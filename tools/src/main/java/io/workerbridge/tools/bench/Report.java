package io.workerbridge.tools.bench;

import static java.util.Objects.requireNonNull;

import io.workerbridge.tools.cli.Main;
import io.workerbridge.tools.text.Quantities;
import java.lang.management.ManagementFactory;
import java.time.Instant;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.UnaryOperator;
import org.HdrHistogram.Histogram;

/** What a run found: as lines for people, as fields for programs, and as a plot. */
final class Report {
    private static final List<String> COLUMNS = List.of("p50", "p90", "p99", "p999", "max");

    private final List<String> lines = new ArrayList<>();
    private final Map<String, Object> fields = new LinkedHashMap<>();
    private final Workload workload;
    private final Sizes sizes;
    private final String title;
    private final List<Side> sides;
    private final UnaryOperator<String> plotter;

    /** @param plotter makes the SVG, given its title */
    Report(Workload workload, Sizes sizes, String worker, List<Side> sides, UnaryOperator<String> plotter) {
        this.workload = workload;
        this.sizes = sizes;
        this.sides = sides;
        this.plotter = plotter;
        title = workload.describe() + "; " + sizes.action() + " bytes out, " + sizes.result() + " back";
        line(title + "; " + worker);
        put("mode", workload.mode().label());
        put("description", workload.describe());
        put("action_bytes", sizes.action());
        put("result_bytes", sizes.result());
        put("worker", worker);
        put("version", Main.version());
        put("time", Instant.now().toString());
        put("java", System.getProperty("java.version"));
        put("jvm", System.getProperty("java.vm.name") + " " + System.getProperty("java.vm.version"));
        put("jvm_options", ManagementFactory.getRuntimeMXBean().getInputArguments());
        put(
                "system",
                System.getProperty("os.name") + " " + System.getProperty("os.version") + " "
                        + System.getProperty("os.arch"));
        put("cores", Runtime.getRuntime().availableProcessors());
    }

    /** Starts with a table of the sides. */
    static Report ofSides(Workload workload, Sizes sizes, String worker, List<Side> sides) {
        Report report = new Report(workload, sizes, worker, sides, title -> Plot.ofPercentiles(title, sides));
        if (workload.mode() == Workload.Mode.REPLAY) {
            report.line("Latency is from starting to connect until the first replayed result.");
        }
        report.heading("", sides);
        sides.forEach(side -> report.row(side.name(), side, ""));
        return report;
    }

    /** The same for one side and its reference, with their ratios. */
    static Report ofPair(Workload workload, Sizes sizes, String worker, Side side, Side reference) {
        Report report = ofSides(workload, sizes, worker, List.of(side, reference));
        Map<String, Long> own = side.percentiles();
        Map<String, Long> other = reference.percentiles();
        Map<String, Double> ratios = new LinkedHashMap<>();
        COLUMNS.forEach(
                name -> ratios.put(name, (double) requireNonNull(own.get(name)) / requireNonNull(other.get(name))));
        ratios.put("per_second", side.perSecond() / reference.perSecond());
        report.line("ratio         "
                + String.format(
                        Locale.ROOT,
                        "%9.2fx%9.2fx%9.2fx%9.2fx%9.2fx%13.2fx",
                        ratios.values().toArray()));
        report.explainExecution(side.name(), side);
        report.put(side.name(), side.fields());
        report.put(reference.name(), reference.fields());
        report.put("ratio", ratios);
        if (side.turns().size() >= Ratio.FEWEST_TURNS) {
            report.put("ratio_by_turn", report.compare(side, reference));
        }
        return report;
    }

    void line(String text) {
        lines.add(text);
    }

    void put(String name, Object value) {
        fields.put(name, value);
    }

    /** p99.99 comes last, so that the other columns are in the same places with or without it. */
    void heading(String label, List<Side> rows) {
        line(String.format(Locale.ROOT, "%-14s", label)
                + "    p50 us    p90 us    p99 us  p99.9 us    max us     results/s      MB/s"
                + (rows.stream().anyMatch(Side::hasP9999) ? "  p99.99 us" : ""));
    }

    void row(String label, Side side, String remark) {
        Map<String, Long> ns = side.percentiles();
        StringBuilder line = new StringBuilder(String.format(Locale.ROOT, "%-14s", label));
        COLUMNS.forEach(name -> line.append(String.format(Locale.ROOT, " %9.1f", requireNonNull(ns.get(name)) / 1e3)));
        int bytes = Math.max(sizes.result(), workload.mode() == Workload.Mode.REPLAY ? 0 : sizes.action());
        line.append(String.format(Locale.ROOT, "%,14.0f%,10.0f", side.perSecond(), side.perSecond() * bytes / 1e6));
        Long p9999 = ns.get("p9999");
        line(line + (p9999 == null ? "" : String.format(Locale.ROOT, " %10.1f", p9999 / 1e3)) + remark);
    }

    /** Says how a round trip divides, if the worker reported its own time. */
    void explainExecution(String label, Side side) {
        Histogram executions = side.merged(turn -> turn.executions);
        if (executions.getTotalCount() > 0) {
            line("For " + label + ", the worker's own execution took a median of "
                    + Quantities.duration(executions.getValueAtPercentile(50))
                    + (workload.mode() == Workload.Mode.CLOSED ? ", and the bridge " : ", and queueing and the bridge ")
                    + Quantities.duration(side.merged(turn -> turn.overheads).getValueAtPercentile(50)) + ".");
        }
    }

    /** Says which side is better, turn by turn, and gives the same as fields. */
    Map<String, Object> compare(Side side, Side reference) {
        Map<String, Ratio> ratios = new LinkedHashMap<>();
        for (int percentile : new int[] {50, 99}) {
            ratios.put("p" + percentile, Ratio.of(side.turns(), reference.turns(), turn ->
                    (double) turn.latencies.getValueAtPercentile(percentile)));
        }
        if (!workload.isPaced()) {
            ratios.put("per_second", Ratio.of(side.turns(), reference.turns(), Turn::perSecond));
        }
        line("");
        line("Turn by turn, " + side.name() + " over " + reference.name() + ", in "
                + side.turns().size() + " turns:");
        Map<String, Object> verdicts = new LinkedHashMap<>();
        ratios.forEach((name, ratio) -> {
            boolean isRate = name.equals("per_second");
            Side better = (ratio.value() > 1) == isRate ? side : reference;
            line(String.format(
                    Locale.ROOT,
                    "  %-11s%-38s %s",
                    isRate ? "results/s" : name,
                    ratio.describe(),
                    ratio.verdict(better.name())));
            verdicts.put(name, ratio.fields());
        });
        return verdicts;
    }

    List<String> lines() {
        return lines;
    }

    Map<String, Object> fields() {
        return fields;
    }

    List<Side> sides() {
        return sides;
    }

    String svg() {
        return plotter.apply(title);
    }
}
