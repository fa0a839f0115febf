package io.workerbridge.tools.bench;

import io.workerbridge.tools.cli.Percentiles;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.HdrHistogram.Histogram;

/** What was measured of one system, over its turns. */
record Side(String name, List<Turn> turns) {
    /** With fewer, p99.99 would rest on under ten samples. */
    private static final int SAMPLES_FOR_P9999 = 100_000;

    /** In nanoseconds. */
    Histogram latencies() {
        return merged(turn -> turn.latencies);
    }

    boolean hasP9999() {
        return latencies().getTotalCount() >= SAMPLES_FOR_P9999;
    }

    long results() {
        return turns.stream().mapToLong(Turn::results).sum();
    }

    double perSecond() {
        return results() * 1e9 / turns.stream().mapToLong(Turn::elapsedNs).sum();
    }

    /** The latencies by the names that reports give them. */
    Map<String, Long> percentiles() {
        Map<String, Long> values = Percentiles.of(latencies());
        if (hasP9999()) {
            values.put("p9999", latencies().getValueAtPercentile(99.99));
        }
        return values;
    }

    Map<String, Object> fields() {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("latency_ns", percentiles());
        fields.put("per_second", perSecond());
        fields.put("results", results());
        if (merged(turn -> turn.executions).getTotalCount() > 0) {
            fields.put("execution_ns", Percentiles.of(merged(turn -> turn.executions)));
            fields.put("overhead_ns", Percentiles.of(merged(turn -> turn.overheads)));
        }
        return fields;
    }

    Histogram merged(Function<Turn, Histogram> part) {
        Histogram all = Turn.newHistogram();
        turns.forEach(turn -> all.add(part.apply(turn)));
        return all;
    }
}
