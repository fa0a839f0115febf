package io.workerbridge.tools.bench;

import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.ToDoubleFunction;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;

/**
 * One side's figure over another's, taken turn by turn.
 *
 * @param value the geometric mean of the turns' ratios
 * @param least the smallest of them
 * @param most the largest
 * @param isWithinNoise whether Student's t-test on their logarithms, at 99% confidence, cannot tell the sides apart
 */
record Ratio(double value, double least, double most, boolean isWithinNoise) {
    static final int FEWEST_TURNS = 3;

    /** Student's t for that confidence, by degrees of freedom from 1. */
    private static final double[] T = {63.657, 9.925, 5.841, 4.604, 4.032, 3.707, 3.499, 3.355, 3.250, 3.169};

    static <T> Ratio of(List<T> turns, List<T> references, ToDoubleFunction<T> figure) {
        double[] logs = IntStream.range(0, turns.size())
                .mapToDouble(
                        i -> Math.log(figure.applyAsDouble(turns.get(i)) / figure.applyAsDouble(references.get(i))))
                .toArray();
        DoubleSummaryStatistics all = DoubleStream.of(logs).summaryStatistics();
        double mean = all.getAverage();
        int freedom = logs.length - 1;
        double squares =
                DoubleStream.of(logs).map(log -> (log - mean) * (log - mean)).sum();
        boolean isWithinNoise =
                freedom == 0 || Math.abs(mean) <= t(freedom) * Math.sqrt(squares / freedom / logs.length);
        return new Ratio(Math.exp(mean), Math.exp(all.getMin()), Math.exp(all.getMax()), isWithinNoise);
    }

    /** Beyond the table, the formula is within 1% of the true value. */
    private static double t(int freedom) {
        return freedom <= T.length ? T[freedom - 1] : 2.576 + 5.9 / freedom;
    }

    String describe() {
        return String.format(
                Locale.ROOT,
                value < 0.1 ? "%.3fx (turns: %.3fx to %.3fx)" : "%.2fx (turns: %.2fx to %.2fx)",
                value,
                least,
                most);
    }

    /** A few turns can prove little, even of a large difference. */
    String verdict(String better) {
        if (!isWithinNoise) {
            return better + " is better";
        }
        return least > 1 || most < 1 ? "within the noise, but all turns agree; try more --turns" : "within the noise";
    }

    Map<String, Object> fields() {
        return new TreeMap<>(Map.of("value", value, "least", least, "most", most, "within_noise", isWithinNoise));
    }
}
