package io.workerbridge.tools.bench;

import io.workerbridge.tools.text.Quantities;
import java.text.NumberFormat;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Locale;
import java.util.LongSummaryStatistics;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.HdrHistogram.Histogram;

/** Latency on a log scale, against percentile or against rate, as an SVG that needs nothing else. */
final class Plot {
    static final List<String> COLOURS = List.of("#0b62a4", "#c2571a", "#2a8449", "#8e44ad", "#555555");

    private static final int LEFT = 70;
    private static final int TOP = 60;
    private static final int WIDTH = 660;
    private static final int HEIGHT = 320;
    private static final int LEGEND_WIDTH = 138;
    private static final int STEPS_PER_NINE = 30;
    private static final List<String> PERCENTILES = List.of("0%", "90%", "99%", "99.9%", "99.99%");

    /** @param x the count of nines in a percentile, or the logarithm of a rate */
    record Point(double x, long ns) {}

    record Curve(String name, List<Point> solid, List<Point> dashed) {}

    private final StringBuilder svg = new StringBuilder();
    private final double leastX;
    private final double mostX;
    private final int lowestDecade;
    private final int decades;

    private Plot(String title, double leastX, double mostX, LongStream latencies) {
        this.leastX = leastX;
        this.mostX = mostX;
        LongSummaryStatistics ns = latencies.map(each -> Math.max(1, each)).summaryStatistics();
        lowestDecade = (int) Math.log10((double) ns.getMin());
        decades = (int) Math.log10((double) ns.getMax()) + 1 - lowestDecade;
        add("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 770 430' font-family='sans-serif' font-size='13'>");
        add("<rect width='770' height='430' fill='white'/>");
        add(
                "<text x='%d' y='24' font-size='15'>%s</text>",
                LEFT, title.replace("&", "&amp;").replace("<", "&lt;"));
        for (long tick : ticks(lowestDecade, decades)) {
            add("<path d='M%d %.1fh%d' stroke='#ddd'/>", LEFT, y(tick), WIDTH);
            String label = Quantities.duration(tick).replace(".0", " ").replace("us", "µs");
            add("<text x='%d' y='%.1f' text-anchor='end'>%s</text>", LEFT - 8, y(tick) + 4, label);
        }
    }

    static String ofPercentiles(String title, List<Side> sides) {
        List<Curve> curves = sides.stream()
                .map(side -> new Curve(side.name(), percentilesOf(side.latencies()), List.of()))
                .toList();
        Plot plot = new Plot(title, 0, PERCENTILES.size() - 1, pointsOf(curves).mapToLong(Point::ns));
        for (int nines = 0; nines < PERCENTILES.size(); nines++) {
            plot.addColumn(nines, PERCENTILES.get(nines));
        }
        return plot.finish("percentile", curves, false);
    }

    static String ofRates(String title, List<Curve> curves, long p99Ns) {
        DoubleSummaryStatistics xs = pointsOf(curves).mapToDouble(Point::x).summaryStatistics();
        int least = (int) xs.getMin();
        int span = Math.max(1, (int) Math.ceil(xs.getMax()) - least);
        Plot plot = new Plot(
                title,
                least,
                least + span,
                LongStream.concat(LongStream.of(p99Ns), pointsOf(curves).mapToLong(Point::ns)));
        for (long rate : ticks(least, span)) {
            String label = NumberFormat.getCompactNumberInstance(Locale.ENGLISH, NumberFormat.Style.SHORT)
                    .format(rate);
            plot.addColumn(Math.log10((double) rate), label);
        }
        plot.add("<path d='M%d %.1fh%d' stroke='black' stroke-dasharray='2 3'/>", LEFT, plot.y(p99Ns), WIDTH);
        plot.add("<text x='%d' y='%.1f' text-anchor='end'>p99 limit</text>", LEFT + WIDTH - 4, plot.y(p99Ns) - 5);
        return plot.finish("actions a second; p99 is solid, and p50 dashed", curves, true);
    }

    /** The curve ends where the samples do. */
    private static List<Point> percentilesOf(Histogram latencies) {
        double mostNines =
                Math.min(PERCENTILES.size() - 1, Math.log10((double) Math.max(10, latencies.getTotalCount())));
        return IntStream.rangeClosed(0, (int) (mostNines * STEPS_PER_NINE))
                .mapToDouble(step -> (double) step / STEPS_PER_NINE)
                .mapToObj(nines -> new Point(nines, latencies.getValueAtPercentile(100 - 100 / Math.pow(10, nines))))
                .toList();
    }

    private static Stream<Point> pointsOf(List<Curve> curves) {
        return curves.stream().flatMap(curve -> Stream.concat(curve.solid.stream(), curve.dashed.stream()));
    }

    /** One, two and five of each decade, or only the one where those would crowd. */
    private static long[] ticks(int lowest, int count) {
        return IntStream.rangeClosed(0, count)
                .boxed()
                .flatMapToLong(decade -> (decade < count && count <= 4 ? LongStream.of(1, 2, 5) : LongStream.of(1))
                        .map(multiple -> multiple * Math.round(Math.pow(10, lowest + decade))))
                .toArray();
    }

    private void addColumn(double at, String label) {
        add("<path d='M%.1f %dv%d' stroke='#ddd'/>", x(at), TOP, HEIGHT);
        add("<text x='%.1f' y='%d' text-anchor='middle'>%s</text>", x(at), TOP + HEIGHT + 18, label);
    }

    private String finish(String axis, List<Curve> curves, boolean marksPoints) {
        add("<text x='%d' y='%d' text-anchor='middle'>%s</text>", LEFT + WIDTH / 2, TOP + HEIGHT + 40, axis);
        for (int i = 0; i < curves.size(); i++) {
            Curve curve = curves.get(i);
            String colour = COLOURS.get(i);
            addLine(curve.solid, colour, "none");
            addLine(curve.dashed, colour, "6 4");
            for (Point point : marksPoints ? curve.solid : List.<Point>of()) {
                add("<circle cx='%.1f' cy='%.1f' r='3' fill='%s'/>", x(point.x), y(point.ns), colour);
            }
            add("<path d='M%d 42h18' stroke='%s' stroke-width='3'/>", LEFT + LEGEND_WIDTH * i, colour);
            add("<text x='%d' y='46'>%s</text>", LEFT + LEGEND_WIDTH * i + 23, curve.name);
        }
        add("</svg>");
        return svg.toString();
    }

    private void addLine(List<Point> points, String colour, String dashes) {
        String places = points.stream()
                .map(point -> String.format(Locale.ROOT, "%.1f,%.1f", x(point.x), y(point.ns)))
                .collect(Collectors.joining(" "));
        if (!points.isEmpty()) {
            add(
                    "<polyline points='%s' fill='none' stroke='%s' stroke-width='2' stroke-dasharray='%s'/>",
                    places, colour, dashes);
        }
    }

    private double x(double value) {
        return LEFT + WIDTH * (value - leastX) / (mostX - leastX);
    }

    private double y(long ns) {
        return TOP + HEIGHT - HEIGHT * (Math.log10((double) Math.max(1, ns)) - lowestDecade) / decades;
    }

    @SuppressWarnings("AnnotateFormatMethod") // The annotation would be a dependency, for one private method.
    private void add(String format, Object... values) {
        svg.append(String.format(Locale.ROOT, format, values)).append('\n');
    }
}
