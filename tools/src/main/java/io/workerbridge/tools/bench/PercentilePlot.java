package io.workerbridge.tools.bench;

import io.workerbridge.tools.text.Quantities;
import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Latency against percentile, both on log scales, as an SVG that needs nothing else. */
final class PercentilePlot {
    private static final int LEFT = 70;
    private static final int TOP = 60;
    private static final int WIDTH = 660;
    private static final int HEIGHT = 320;
    private static final int STEPS_PER_NINE = 30;
    private static final List<String> PERCENTILES = List.of("0%", "90%", "99%", "99.9%", "99.99%");
    private static final List<String> COLOURS = List.of("#0b62a4", "#c2571a");

    private final StringBuilder svg = new StringBuilder();
    private final int nines = PERCENTILES.size() - 1;
    private final int lowestDecade;
    private final int decades;

    private PercentilePlot(List<Side> sides) {
        long least = sides.stream()
                .mapToLong(side -> side.latencies().getMinValue())
                .min()
                .orElseThrow();
        long most = sides.stream().mapToLong(side -> valueAt(side, nines)).max().orElseThrow();
        lowestDecade = (int) Math.log10((double) Math.max(1, least));
        decades = (int) Math.log10((double) Math.max(1, most)) + 1 - lowestDecade;
    }

    static String svg(String title, List<Side> sides) {
        PercentilePlot plot = new PercentilePlot(sides);
        plot.add("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 770 430'"
                + " font-family='sans-serif' font-size='13'>");
        plot.add("<rect width='770' height='430' fill='white'/>");
        plot.add(
                "<text x='%d' y='24' font-size='15'>%s</text>",
                LEFT, title.replace("&", "&amp;").replace("<", "&lt;"));
        plot.addAxes();
        for (int i = 0; i < sides.size(); i++) {
            plot.addCurve(sides.get(i), i);
        }
        plot.add("</svg>");
        return plot.svg.toString();
    }

    private void addAxes() {
        for (int nine = 0; nine <= nines; nine++) {
            add("<path d='M%.1f %dv%d' stroke='#ddd'/>", x(nine), TOP, HEIGHT);
            add(
                    "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>",
                    x(nine), TOP + HEIGHT + 18, PERCENTILES.get(nine));
        }
        add("<text x='%d' y='%d' text-anchor='middle'>percentile</text>", LEFT + WIDTH / 2, TOP + HEIGHT + 40);
        for (int decade = 0; decade <= decades; decade++) {
            for (int multiple : decade < decades ? new int[] {1, 2, 5} : new int[] {1}) {
                long ns = multiple * Math.round(Math.pow(10, lowestDecade + decade));
                add("<path d='M%d %.1fh%d' stroke='#ddd'/>", LEFT, y(ns), WIDTH);
                add(
                        "<text x='%d' y='%.1f' text-anchor='end'>%s</text>",
                        LEFT - 8,
                        y(ns) + 4,
                        Quantities.duration(ns).replace(".0", " ").replace("us", "µs"));
            }
        }
    }

    private void addCurve(Side side, int index) {
        String points = IntStream.rangeClosed(0, nines * STEPS_PER_NINE)
                .mapToDouble(step -> (double) step / STEPS_PER_NINE)
                .mapToObj(nine -> String.format(Locale.ROOT, "%.1f,%.1f", x(nine), y(valueAt(side, nine))))
                .collect(Collectors.joining(" "));
        add("<polyline points='%s' fill='none' stroke='%s' stroke-width='2'/>", points, COLOURS.get(index));
        add("<path d='M%d 42h24' stroke='%s' stroke-width='3'/>", LEFT + 150 * index, COLOURS.get(index));
        add("<text x='%d' y='46'>%s</text>", LEFT + 150 * index + 30, side.name());
    }

    private static long valueAt(Side side, double nine) {
        return side.latencies().getValueAtPercentile(100 - 100 / Math.pow(10, nine));
    }

    private double x(double nine) {
        return LEFT + WIDTH * nine / nines;
    }

    private double y(long ns) {
        return TOP + HEIGHT - HEIGHT * (Math.log10((double) Math.max(1, ns)) - lowestDecade) / decades;
    }

    @SuppressWarnings("AnnotateFormatMethod") // The annotation would be a dependency, for one private method.
    private void add(String format, Object... values) {
        svg.append(String.format(Locale.ROOT, format, values)).append('\n');
    }
}
