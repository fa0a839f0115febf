package io.workerbridge.tools.bench;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.tools.process.Scratch;
import io.workerbridge.tools.text.Quantities;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.OptionalLong;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Raises a fixed rate until each setting's worker falls behind, and reports latency against rate. */
final class Sweep {
    /** It starts this many times below the rate that one action at a time reaches. */
    private static final int FIRST_RATE_DIVISOR = 10;

    private static final int SAMPLES_FOR_P99 = 100;

    private record Subject(Setting setting, Supplier<ClientConfig.Builder> worker, RateSteps rates) {}

    private final Workload workload;
    private final BenchedWorker worker;
    private final long p99Ns;
    private final List<Subject> subjects = new ArrayList<>();

    Sweep(Workload workload, BenchedWorker worker, Duration p99) {
        this.workload = workload;
        this.worker = worker;
        p99Ns = p99.toNanos();
    }

    Report run(@Nullable Long firstRate, Turns turns) throws IOException {
        try (Scratch scratch = worker.newScratch()) {
            Sizes sizes = new Sizes(0, 0);
            for (Setting setting : worker.settings()) {
                turns.progress().accept("warming up: " + setting.name());
                Supplier<ClientConfig.Builder> configs = worker.open(scratch, setting);
                Benchmark benchmark = new Benchmark(workload, configs);
                long reached =
                        (long) benchmark.takeWorkerTurn(turns.wholeWarmUpNs()).perSecond();
                long first = requireNonNullElse(firstRate, RateSteps.roundRateAbove(reached / FIRST_RATE_DIVISOR));
                subjects.add(new Subject(setting, configs, new RateSteps(first, p99Ns)));
                sizes = benchmark.sizes();
            }
            for (List<Subject> left = unfinished(); !left.isEmpty(); left = unfinished()) {
                step(left, turns);
            }
            return report(sizes);
        }
    }

    private List<Subject> unfinished() {
        return subjects.stream().filter(each -> each.rates.next().isPresent()).toList();
    }

    private void step(List<Subject> left, Turns turns) throws IOException {
        List<String> names = new ArrayList<>();
        List<Turns.Entrant<Turn>> entrants = new ArrayList<>();
        for (Subject subject : left) {
            long rate = subject.rates.next().orElseThrow();
            names.add(subject.setting.name() + "@" + rate);
            entrants.add(new Benchmark(workload.at(rate), subject.worker)::takeWorkerTurn);
        }
        // A higher rate takes new branches, which the first turn has compiled.
        List<Side> sides = new Turns(1, turns.turnNs() / 2, turns.count(), turns.turnNs(), turns.progress())
                .sides(names, entrants);
        for (int i = 0; i < left.size(); i++) {
            RateSteps rates = left.get(i).rates;
            rates.add(rates.next().orElseThrow(), sides.get(i));
        }
    }

    private Report report(Sizes sizes) throws IOException {
        List<Side> sides = subjects.stream()
                .flatMap(each -> each.rates.steps().values().stream())
                .toList();
        Report report = new Report(workload, sizes, worker.describe(), sides, this::plot);
        report.put("p99_limit_ns", p99Ns);
        report.put(
                "settings",
                subjects.stream().map(each -> describe(each, report)).toList());
        return report;
    }

    private Map<String, Object> describe(Subject subject, Report report) {
        List<Map<String, Object>> steps = new ArrayList<>();
        report.line("");
        report.heading("rate/s", List.copyOf(subject.rates.steps().values()));
        subject.rates.steps().forEach((rate, side) -> {
            boolean isSaturated = RateSteps.isSaturated(rate, side);
            report.row(
                    String.format(Locale.ROOT, "%,d", rate),
                    side,
                    isSaturated
                            ? "  saturated"
                            : side.results() < SAMPLES_FOR_P99 ? "  too few results for a p99" : "");
            Map<String, Object> step = new LinkedHashMap<>(Map.of("rate", rate));
            step.putAll(side.fields());
            step.put("saturated", isSaturated);
            steps.add(step);
        });
        String name = subject.setting.name();
        Map.Entry<Long, Side> lowest = subject.rates.steps().firstEntry();
        report.explainExecution(name + " at " + lowest.getKey() + " a second", lowest.getValue());
        OptionalLong highest = subject.rates.highestRate();
        report.line("For " + name + ", " + verdict(highest, subject.rates));
        Map<String, Object> fields = worker.fieldsOf(subject.setting);
        fields.put("steps", steps);
        highest.ifPresent(rate -> fields.put("highest_rate", rate));
        return fields;
    }

    private String verdict(OptionalLong highest, RateSteps rates) {
        String limit = "a p99 of " + Quantities.duration(p99Ns);
        if (highest.isEmpty()) {
            return "no rate kept " + limit + "; --p99 sets that limit, and --rate the lowest rate.";
        }
        long results = requireNonNull(rates.steps().get(highest.getAsLong())).results();
        return String.format(Locale.ROOT, "the highest rate that kept %s was %,d a second", limit, highest.getAsLong())
                + (results < SAMPLES_FOR_P99 ? ", but on only " + results + " results; raise --duration." : ".");
    }

    private String plot(String title) {
        List<Plot.Curve> curves = subjects.stream()
                .map(each -> new Plot.Curve(each.setting.name(), pointsOf(each, 99), pointsOf(each, 50)))
                .toList();
        return Plot.ofRates(title, curves, p99Ns);
    }

    private static List<Plot.Point> pointsOf(Subject subject, double percentile) {
        return subject.rates.steps().entrySet().stream()
                .map(step -> new Plot.Point(
                        Math.log10(step.getKey().doubleValue()),
                        step.getValue().latencies().getValueAtPercentile(percentile)))
                .toList();
    }
}
