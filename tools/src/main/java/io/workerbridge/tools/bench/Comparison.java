package io.workerbridge.tools.bench;

import io.workerbridge.tools.process.Scratch;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * Tells which of several settings is better. Each turn has a new worker, because two JVMs with the same options can
 * differ for as long as they live, and turns of the same two would take that for an effect of the setting.
 */
final class Comparison {
    private final Workload workload;
    private final BenchedWorker worker;
    private Sizes sizes = new Sizes(0, 0);

    private Comparison(Workload workload, BenchedWorker worker) {
        this.workload = workload;
        this.worker = worker;
    }

    static Report run(Workload workload, BenchedWorker worker, Turns turns) throws IOException {
        Comparison comparison = new Comparison(workload, worker);
        List<Side> sides = turns.withWarmUps(0)
                .sides(
                        worker.settings().stream().map(Setting::name).toList(),
                        worker.settings().stream()
                                .<Turns.Entrant<Turn>>map(
                                        setting -> turnNs -> comparison.take(setting, turns.wholeWarmUpNs(), turnNs))
                                .toList());
        return comparison.report(sides);
    }

    private Turn take(Setting setting, long warmUpNs, long turnNs) throws IOException {
        try (Scratch scratch = worker.newScratch()) {
            Benchmark benchmark = new Benchmark(workload, worker.open(scratch, setting));
            sizes = benchmark.sizes();
            benchmark.takeWorkerTurn(warmUpNs);
            return benchmark.takeWorkerTurn(turnNs);
        }
    }

    private Report report(List<Side> sides) throws IOException {
        Report report = Report.ofSides(workload, sizes, worker.describe(), sides);
        for (Setting setting : worker.settings()) {
            report.line(setting.name() + " has "
                    + (setting.options().isEmpty() ? "no options of its own" : String.join(" ", setting.options())));
        }
        sides.forEach(side -> report.explainExecution(side.name(), side));
        List<Map<String, Object>> settings = new ArrayList<>();
        for (int i = 0; i < sides.size(); i++) {
            Map<String, Object> fields = worker.fieldsOf(worker.settings().get(i));
            fields.putAll(sides.get(i).fields());
            if (i > 0) {
                fields.put("ratio", report.compare(sides.get(i), sides.get(0)));
            }
            settings.add(fields);
        }
        report.put("settings", settings);
        return report;
    }
}
