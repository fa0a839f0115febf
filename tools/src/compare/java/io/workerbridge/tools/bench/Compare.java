package io.workerbridge.tools.bench;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.workerbridge.tools.process.ChildServer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.ToDoubleFunction;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.agrona.CloseHelper;

/**
 * Runs the same request and stored reply through each system in short turns, so that all meet the machine in the same
 * moods. {@code scripts/compare} builds and starts it; nothing that is shipped depends on it.
 */
public final class Compare {
    private static final int WARM_UP_TURNS = 10;

    private record Turn(double p50Us, double p99Us, double perSecond) {}

    private Compare() {}

    /** Takes the libraries' directory, the number of turns, and the other systems. */
    public static void main(String[] args) throws IOException {
        Map<String, Process> contenders = new LinkedHashMap<>();
        Map<String, List<Turn>> turns = new LinkedHashMap<>();
        int count = Integer.parseInt(args[1]);
        List<String> systems = new ArrayList<>(List.of(args).subList(2, args.length));
        systems.add(0, "workerbridge");
        try {
            for (int turn = 1 - WARM_UP_TURNS; turn <= count; turn++) {
                System.err.println(turn < 1 ? "warming up" : "turn " + turn + " of " + count);
                // Whichever goes after a slow system may meet its leftovers, so the order changes.
                Collections.reverse(systems);
                for (String system : systems) {
                    if (!contenders.containsKey(system)) {
                        contenders.put(system, start(system, args[0]));
                    }
                    Turn figures = take(system, requireNonNull(contenders.get(system)));
                    if (turn >= 1) {
                        turns.computeIfAbsent(system, name -> new ArrayList<>()).add(figures);
                    }
                }
            }
        } finally {
            contenders.values().forEach(contender -> CloseHelper.quietClose(contender.getOutputStream()));
            contenders.values().forEach(contender -> contender.onExit().join());
        }
        print(turns);
    }

    private static Process start(String system, String libraries) throws IOException {
        List<String> command = ChildServer.java();
        String classPath = System.getProperty("java.class.path");
        boolean isRelease = Character.isDigit(system.charAt(0));
        if (isRelease) {
            Path target =
                    Path.of("tools/target/release-" + system, "tools/target").toAbsolutePath();
            Path jar = target.resolve("workerbridge.jar");
            command.addAll(List.of("-Dworkerbridge.jar=" + jar, "-cp", target.resolve("compare/classes") + ":" + jar));
        } else if (system.equals("aeron")) {
            // Its jar holds its own Agrona, and dropping the checks is its own advice. Worker Bridge keeps them.
            command.addAll(List.of("-Dagrona.disable.bounds.checks=true", "-cp", libraries + "/*:" + classPath));
        } else {
            command.addAll(List.of("-cp", classPath + ":" + libraries + "/*"));
        }
        command.addAll(List.of(Contender.class.getName(), isRelease ? "workerbridge" : system));
        return new ProcessBuilder(command)
                .redirectError(ProcessBuilder.Redirect.INHERIT)
                .start();
    }

    private static Turn take(String system, Process contender) throws IOException {
        contender.getOutputStream().write('\n');
        contender.getOutputStream().flush();
        String line = contender.inputReader(UTF_8).readLine();
        if (line == null) {
            throw new IOException("measuring " + system + " failed");
        }
        double[] values =
                Stream.of(line.split(" ")).mapToDouble(Double::parseDouble).toArray();
        return new Turn(values[0], values[1], values[2]);
    }

    private static void print(Map<String, List<Turn>> turns) {
        List<Turn> ours = requireNonNull(turns.get("workerbridge"));
        List<ToDoubleFunction<Turn>> figures = List.of(Turn::p50Us, Turn::p99Us, Turn::perSecond);
        System.out.printf(
                "%-14s%9s%9s%13s    workerbridge over it, turn by turn%n",
                "medians", "p50 us", "p99 us", "pipelined/s");
        turns.forEach((system, its) -> {
            Stream<Double> own =
                    figures.stream().map(figure -> median(its.stream().mapToDouble(figure)));
            Stream<Double> ratios = figures.stream()
                    .map(figure -> median(IntStream.range(0, its.size())
                            .mapToDouble(i -> figure.applyAsDouble(ours.get(i)) / figure.applyAsDouble(its.get(i)))));
            System.out.printf(Locale.ROOT, "%-14s", system);
            System.out.printf(
                    Locale.ROOT,
                    "%9.1f%9.1f%,13.0f %8.2fx %8.2fx %8.2fx%n",
                    Stream.concat(own, ratios).toArray());
        });
    }

    private static double median(DoubleStream values) {
        double[] sorted = values.sorted().toArray();
        return (sorted[(sorted.length - 1) / 2] + sorted[sorted.length / 2]) / 2;
    }
}
