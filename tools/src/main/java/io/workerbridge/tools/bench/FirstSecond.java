package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.tools.process.Scratch;
import java.io.IOException;
import java.util.List;

/** Starts a worker for each turn, and sets its first second against a second of the same worker once it is warm. */
final class FirstSecond {
    private static final long SECOND_NS = SECONDS.toNanos(1);

    private record Start(long tookNs, Turn first, Turn warm, Sizes sizes) {}

    private FirstSecond() {}

    static Report run(Workload workload, BenchedWorker worker, Turns turns) throws IOException {
        // The turn that is not counted warms this end, which would otherwise be what was measured.
        List<Start> starts = turns.withWarmUps(1)
                .<Start>run(List.of("a new worker"), List.of(turnNs -> start(workload, worker, turns.wholeWarmUpNs())))
                .get(0);
        Report report = Report.ofPair(
                workload,
                starts.get(0).sizes,
                worker.describe(),
                new Side("workerbridge", starts.stream().map(Start::first).toList()),
                new Side("warm", starts.stream().map(Start::warm).toList()));
        long startMs = NANOSECONDS.toMillis(
                starts.stream().map(Start::tookNs).sorted().toList().get(starts.size() / 2));
        report.line("start_ms " + startMs);
        report.put("start_ms", startMs);
        return report;
    }

    private static Start start(Workload workload, BenchedWorker worker, long warmUpNs) throws IOException {
        try (Scratch scratch = worker.newScratch()) {
            long beginNs = System.nanoTime();
            int port = worker.start(scratch, Setting.NONE);
            long tookNs = System.nanoTime() - beginNs;
            try (BridgeExchange exchange =
                    BridgeExchange.connect(worker.prepare(port).get(), workload)) {
                Turn first = Driver.runFor(exchange, workload, SECOND_NS);
                Driver.runFor(exchange, workload.oneAtATime(), warmUpNs);
                Turn warm = Driver.runFor(exchange, workload, SECOND_NS);
                return new Start(tookNs, first, warm, new Sizes(exchange.actionBytes(), exchange.resultBytes()));
            }
        }
    }
}
