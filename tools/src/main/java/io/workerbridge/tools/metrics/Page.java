package io.workerbridge.tools.metrics;

import io.prometheus.metrics.model.snapshots.ClassicHistogramBuckets;
import io.prometheus.metrics.model.snapshots.CounterSnapshot;
import io.prometheus.metrics.model.snapshots.CounterSnapshot.CounterDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.Exemplars;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot;
import io.prometheus.metrics.model.snapshots.GaugeSnapshot.GaugeDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.HistogramSnapshot;
import io.prometheus.metrics.model.snapshots.HistogramSnapshot.HistogramDataPointSnapshot;
import io.prometheus.metrics.model.snapshots.Labels;
import io.prometheus.metrics.model.snapshots.MetricMetadata;
import io.prometheus.metrics.model.snapshots.MetricSnapshots;
import io.workerbridge.support.CounterSet;
import io.workerbridge.support.Durations;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.ResourceBundle;
import java.util.function.BiFunction;
import org.agrona.concurrent.status.CountersReader;

/** The metrics of one scrape. A name is given without the prefix, and has its HELP text in {@code help.properties}. */
public final class Page {
    private static final String PREFIX = "workerbridge_";
    private static final ResourceBundle HELP = ResourceBundle.getBundle(Page.class.getPackageName() + ".help");

    /** A series that is given twice has the later value. */
    private final Map<String, Map<Labels, Double>> totals = new HashMap<>();

    private final Map<String, Map<Labels, Double>> gauges = new HashMap<>();
    private final Map<String, Map<Labels, Buckets>> histograms = new HashMap<>();

    private static final class Buckets {
        final ClassicHistogramBuckets.Builder counts = ClassicHistogramBuckets.builder();
        double sum;
    }

    Page() {}

    public void total(String name, Labels labels, long value) {
        totals.computeIfAbsent(name, key -> new HashMap<>()).put(labels, (double) value);
    }

    public void gauge(String name, double value) {
        gauge(name, Labels.EMPTY, value);
    }

    public void gauge(String name, Labels labels, double value) {
        gauges.computeIfAbsent(name, key -> new HashMap<>()).put(labels, value);
    }

    /** Adds a {@link CounterSet}. Prometheus counts time in seconds. */
    public void counters(String prefix, Labels labels, CountersReader counters) {
        counters.forEach((long value, int id, String label) -> {
            String name = prefix + nameIn(label);
            if (counters.getCounterTypeId(id) == CounterSet.TOTAL) {
                total(name, labelsIn(label, labels), value);
            } else if (name.endsWith("_ns")) {
                gauge(name.replaceFirst("_ns$", "_seconds"), labels, value / 1e9);
            } else {
                gauge(name, labels, (double) value);
            }
        });
    }

    /** Adds a set that holds {@link Durations}. */
    public void histograms(String prefix, Labels labels, CountersReader counters) {
        counters.forEach((long value, int id, String label) -> {
            String series = label.substring(0, label.lastIndexOf(':'));
            String part = label.substring(series.length() + 1);
            Buckets buckets = histograms
                    .computeIfAbsent(prefix + nameIn(series) + "_seconds", key -> new HashMap<>())
                    .computeIfAbsent(labelsIn(series, labels), key -> new Buckets());
            if (part.equals(Durations.SUM)) {
                buckets.sum = value / 1e6;
            } else {
                long boundNs = Long.parseLong(part);
                buckets.counts.bucket(boundNs == Long.MAX_VALUE ? Double.POSITIVE_INFINITY : boundNs / 1e9, value);
            }
        });
    }

    MetricSnapshots snapshots() {
        MetricSnapshots.Builder all = MetricSnapshots.builder();
        totals.forEach((name, series) -> all.metricSnapshot(new CounterSnapshot(
                metadata(name),
                points(series, (labels, value) -> new CounterDataPointSnapshot(value, labels, null, 0)))));
        gauges.forEach((name, series) -> all.metricSnapshot(new GaugeSnapshot(
                metadata(name), points(series, (labels, value) -> new GaugeDataPointSnapshot(value, labels, null)))));
        histograms.forEach((name, series) -> all.metricSnapshot(new HistogramSnapshot(
                metadata(name),
                points(
                        series,
                        (labels, buckets) -> new HistogramDataPointSnapshot(
                                buckets.counts.build(), buckets.sum, labels, Exemplars.EMPTY, 0)))));
        return all.build();
    }

    private static <V, P> List<P> points(Map<Labels, V> series, BiFunction<Labels, V, P> point) {
        return series.entrySet().stream()
                .map(each -> point.apply(each.getKey(), each.getValue()))
                .toList();
    }

    private static MetricMetadata metadata(String name) {
        return new MetricMetadata(PREFIX + name, HELP.getString(name));
    }

    private static String nameIn(String label) {
        return label.split(":", 2)[0];
    }

    private static Labels labelsIn(String label, Labels common) {
        String[] parts = label.split(":", 2);
        return parts.length == 1 ? common : common.add(parts[0].endsWith("_by_status") ? "status" : "type", parts[1]);
    }
}
