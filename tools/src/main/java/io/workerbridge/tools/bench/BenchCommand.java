package io.workerbridge.tools.bench;

import static java.util.Objects.requireNonNullElse;

import io.workerbridge.tools.cli.Converters;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.ProgressLine;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.process.Scratch;
import io.workerbridge.tools.service.Idle;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Measures a worker against the floor, which is a bare socket echo that moves the same bytes, or against itself. */
@Command(
        name = "bench",
        description = {
            "Measures latency and throughput, in turns with a bare NIO echo that stores nothing (the floor).",
            "It starts a worker, unless given an address; it then takes that worker from its controller."
        },
        footer = {
            "  workerbridge bench",
            "  workerbridge bench --mode pipelined --window 256",
            "  workerbridge bench --mode fixed-rate --rate 20000 --svg latency.svg",
            "  workerbridge bench --input 602112 --output 4000",
            "  workerbridge bench --setting interval= --setting 'always=--sync always'",
            "  workerbridge bench --mode sweep --p99 500us --svg sweep.svg",
            "  workerbridge bench --inputs rows.jsonl --worker process -- python3 model.py"
        })
public final class BenchCommand implements Subcommand {
    @Option(
            names = "--mode",
            paramLabel = "MODE",
            description = {
                "closed: one action at a time (the default).",
                "pipelined: --window actions in flight.",
                "fixed-rate: --rate a second, each timed from when it was due.",
                "replay: --count stored results to a controller that reconnects.",
                "first-second: --rate a second to a worker that has just started, against that worker warm.",
                "sweep: fixed rates that rise until the worker falls behind."
            })
    private String mode = "closed";

    @Option(names = "--window", paramLabel = "N", description = "256 by default.")
    private int window = 256;

    @Option(
            names = "--rate",
            paramLabel = "N",
            converter = Converters.Count.class,
            description =
                    "10,000 by default, and 1,000 for first-second. A sweep starts here, or at what suits the worker.")
    private @Nullable Long rate;

    @Option(
            names = "--count",
            paramLabel = "N",
            converter = Converters.Count.class,
            description = "100,000 by default.")
    private long count = 100_000;

    @Option(
            names = "--input",
            paramLabel = "SIZE",
            converter = Converters.Size.class,
            description = "Send Infer actions with this many random bytes. By default, ClearCache is sent.")
    private long input;

    @Option(
            names = "--inputs",
            paramLabel = "PATH",
            description = "Send Infer actions with these inputs in rotation: a file, or each file of a folder."
                    + " Each line of a .jsonl file is one.")
    private @Nullable Path inputs;

    @Option(names = "--function", paramLabel = "NAME", description = "The worker's function that runs each Infer.")
    private String function = "";

    @Option(
            names = "--p99",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "A sweep names the highest rate that keeps this p99; 10ms by default.")
    private @Nullable Duration p99;

    @Option(
            names = "--warmup",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "Unmeasured time for each side: 5s by default, or with --setting, 2s in each turn.")
    private @Nullable Duration warmup;

    @Option(
            names = "--duration",
            paramLabel = "DURATION",
            converter = Converters.Span.class,
            description = "Measured time for each side; 10s by default, or 2s for each rate of a sweep.")
    private @Nullable Duration duration;

    @Option(
            names = "--turns",
            paramLabel = "N",
            description = "The turns into which that is split; 5 by default, or 8 for settings, or 2 for a sweep.")
    private @Nullable Integer turns;

    @Option(
            names = "--relay",
            paramLabel = "spin|yield|backoff",
            arity = "0..1",
            fallbackValue = "backoff",
            description = "Measure a plain controller through a relay that idles so, against one with no relay.")
    private @Nullable Idle relay;

    @Mixin
    private final BenchedWorker worker = new BenchedWorker();

    @Mixin
    private final ReportFiles files = new ReportFiles();

    @Override
    public Integer call() throws IOException {
        Output.silenceLibraryLogs();
        Workload.Mode chosen = chosenMode();
        worker.configure(input, workerOptionsFor(chosen));
        check(chosen);
        Workload workload = new Workload(
                chosen,
                inputs(chosen),
                window,
                requireNonNullElse(rate, chosen == Workload.Mode.FIRST_SECOND ? 1000L : 10_000L),
                count);
        files.checkFiles();
        Report report;
        try (ProgressLine progress = new ProgressLine()) {
            progress.show("preparing");
            report = measure(workload, turns(workload.mode(), progress::show));
        }
        worker.addTo(report);
        if (inputs != null) {
            report.put("inputs", inputs.toString());
        }
        if (!workload.inputs().areInfers() && worker.mayDoWork()) {
            String warning = "ClearCache never reaches the worker's function or model; to measure that, give --inputs";
            report.line(warning + ".");
            report.put("warning", warning);
        }
        files.write(report);
        return CommandLine.ExitCode.OK;
    }

    private Report measure(Workload workload, Turns plan) throws IOException {
        if (workload.mode() == Workload.Mode.FIRST_SECOND) {
            return FirstSecond.run(workload, worker, plan);
        } else if (workload.mode() == Workload.Mode.SWEEP) {
            return new Sweep(workload, worker, requireNonNullElse(p99, Duration.ofMillis(10))).run(rate, plan);
        } else if (relay != null) {
            return RelayCost.run(workload, worker, relay, plan);
        } else if (worker.hasSettings()) {
            return Comparison.run(workload, worker, plan);
        }
        try (Scratch scratch = worker.newScratch()) {
            Benchmark benchmark = new Benchmark(workload, worker.open(scratch, Setting.NONE));
            Floor floor = worker.startFloor(scratch);
            List<Side> sides = plan.sides(
                    List.of("workerbridge", "floor"),
                    List.of(benchmark::takeWorkerTurn, turnNs -> benchmark.takeFloorTurn(floor, turnNs)));
            return Report.ofPair(workload, benchmark.sizes(), worker.describe(), sides.get(0), sides.get(1));
        }
    }

    private Turns turns(Workload.Mode chosen, Consumer<String> progress) {
        boolean isSweep = chosen == Workload.Mode.SWEEP;
        boolean isComparison = worker.hasSettings() && !isSweep;
        int count = requireNonNullElse(turns, isSweep ? 2 : isComparison ? 8 : 5);
        Duration measured = requireNonNullElse(duration, Duration.ofSeconds(isSweep ? 2 : 10));
        refuseIf(count < 1 || measured.isZero(), "--turns and --duration must be positive");
        refuseIf(isComparison && count < Ratio.FEWEST_TURNS, "telling settings from noise takes at least 3 --turns");
        return Turns.splitting(
                requireNonNullElse(warmup, Duration.ofSeconds(isComparison ? 2 : 5)), measured, count, progress);
    }

    private Workload.Mode chosenMode() {
        return Stream.of(Workload.Mode.values())
                .filter(each -> each.label().equals(mode) || (each.label() + "-loop").equals(mode))
                .findAny()
                .orElseThrow(() -> new IllegalArgumentException(
                        "--mode must be closed, pipelined, fixed-rate, replay, first-second or sweep, not '" + mode
                                + "'"));
    }

    private List<String> workerOptionsFor(Workload.Mode chosen) {
        if (chosen == Workload.Mode.FIRST_SECOND) {
            return List.of("--retain", "0");
        }
        return relay != null ? List.of("--idle", "yield") : List.of("--warm-up", "0");
    }

    private void check(Workload.Mode chosen) {
        boolean atStart = chosen == Workload.Mode.FIRST_SECOND;
        boolean isSweep = chosen == Workload.Mode.SWEEP;
        refuseIf(
                (atStart || relay != null) && (worker.address() != null || worker.hasSettings()),
                "first-second and --relay start one worker of their own, so they take no address or --setting");
        refuseIf(
                relay != null && (atStart || isSweep || chosen == Workload.Mode.REPLAY),
                "--relay takes only the modes closed, pipelined and fixed-rate");
        refuseIf(
                worker.hasFloorOptions() && (isSweep || worker.hasSettings()),
                "a sweep or a comparison of settings has no floor");
        refuseIf(p99 != null && !isSweep, "--p99 goes with --mode sweep");
        refuseIf(input > Inputs.MAX_BYTES, "--input must be at most 64MiB");
        refuseIf(inputs != null && input > 0, "give --input, which is a size, or --inputs, but not both");
        refuseIf(!function.isEmpty() && !worker.mayDoWork(), "the echo worker has no --function; add --worker");
    }

    private static void refuseIf(boolean isMistake, String message) {
        if (isMistake) {
            throw new IllegalArgumentException(message);
        }
    }

    private Inputs inputs(Workload.Mode chosen) throws IOException {
        if (inputs != null) {
            return Inputs.read(inputs).forFunction(function);
        }
        boolean infers =
                chosen == Workload.Mode.FIRST_SECOND || input > 0 || worker.needsInfers() || !function.isEmpty();
        return infers ? Inputs.random((int) input).forFunction(function) : Inputs.NONE;
    }
}
