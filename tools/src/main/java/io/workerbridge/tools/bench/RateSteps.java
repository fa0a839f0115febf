package io.workerbridge.tools.bench;

import static java.util.Objects.requireNonNull;

import java.util.Map;
import java.util.NavigableMap;
import java.util.OptionalLong;
import java.util.TreeMap;

/** Chooses the rates of one worker's sweep from what the earlier ones gave, and keeps those figures. */
final class RateSteps {
    /** Each is about 1.5 times the last, through one decade. */
    private static final int[] TENTHS = {10, 15, 20, 30, 50, 70};

    /** How often the gap is halved between the highest rate that kept the p99 and the next. */
    private static final int REFINEMENTS = 2;

    private static final double SATURATED_BELOW = 0.9;

    private final NavigableMap<Long, Side> steps = new TreeMap<>();
    private final long firstRate;
    private final long p99Ns;
    private int refinements;

    RateSteps(long firstRate, long p99Ns) {
        this.firstRate = firstRate;
        this.p99Ns = p99Ns;
    }

    static long roundRateAbove(long rate) {
        for (long decade = 1; ; decade *= 10) {
            for (int tenths : TENTHS) {
                if (decade * tenths / 10 > rate) {
                    return decade * tenths / 10;
                }
            }
        }
    }

    /**
     * Whether the worker fell behind in every turn, and not just at one stall. The last action's own time, at the end
     * of a turn, is not falling behind.
     */
    static boolean isSaturated(long rate, Side side) {
        return side.turns().stream()
                .allMatch(turn -> turn.results() * 1e9
                        < SATURATED_BELOW * rate * (turn.elapsedNs() - turn.latencies.getMinValue()));
    }

    /** The rate to try now, or nothing at the end. */
    OptionalLong next() {
        if (steps.isEmpty()) {
            return OptionalLong.of(firstRate);
        }
        if (!hasSaturated()) {
            return OptionalLong.of(roundRateAbove(steps.lastKey()));
        }
        long best = highestRate().orElse(0);
        long between = (best + requireNonNull(steps.higherKey(best))) / 2;
        return best > 0 && between > best && refinements < REFINEMENTS
                ? OptionalLong.of(between)
                : OptionalLong.empty();
    }

    void add(long rate, Side side) {
        refinements += hasSaturated() ? 1 : 0;
        steps.put(rate, side);
    }

    NavigableMap<Long, Side> steps() {
        return steps;
    }

    /** The highest rate at which the worker kept up, and kept the p99. */
    OptionalLong highestRate() {
        return steps.entrySet().stream()
                .filter(step -> !isSaturated(step.getKey(), step.getValue())
                        && step.getValue().latencies().getValueAtPercentile(99) <= p99Ns)
                .mapToLong(Map.Entry::getKey)
                .max();
    }

    private boolean hasSaturated() {
        return !steps.isEmpty()
                && isSaturated(steps.lastKey(), steps.lastEntry().getValue());
    }
}
