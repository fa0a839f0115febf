package io.workerbridge.tools.bench;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.workerbridge.tools.process.ChildServer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.ToDoubleFunction;
import java.util.stream.DoubleStream;
import java.util.stream.Stream;
import org.agrona.CloseHelper;

/**
 * Runs the same request and stored reply through each system in short turns, so that all meet the machine in the same
 * moods. {@code scripts/compare} builds and starts it; nothing that is shipped depends on it.
 */
public final class Compare {
    private static final int WARM_UP_TURNS = 10;

    private record Figures(double p50Us, double p99Us, double perSecond) {}

    private Compare() {}

    /** Takes the libraries' directory, the number of turns, and the other systems. */
    public static void main(String[] args) throws IOException {
        List<String> systems = new ArrayList<>(List.of(args).subList(2, args.length));
        systems.add(0, "workerbridge");
        Map<String, Process> contenders = new LinkedHashMap<>();
        List<Turns.Entrant<Figures>> entrants = new ArrayList<>();
        for (String system : systems) {
            // Each starts at its first turn, so that they do not fill their disks all at once.
            entrants.add(turnNs -> {
                if (!contenders.containsKey(system)) {
                    contenders.put(system, start(system, args[0]));
                }
                return take(system, requireNonNull(contenders.get(system)));
            });
        }
        List<List<Figures>> turns;
        try {
            // A contender times its own turns.
            turns = new Turns(WARM_UP_TURNS, 0, Integer.parseInt(args[1]), 0, System.err::println)
                    .run(systems, entrants);
        } finally {
            contenders.values().forEach(contender -> CloseHelper.quietClose(contender.getOutputStream()));
            contenders.values().forEach(contender -> contender.onExit().join());
        }
        print(systems, turns);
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

    private static Figures take(String system, Process contender) throws IOException {
        contender.getOutputStream().write('\n');
        contender.getOutputStream().flush();
        String line = contender.inputReader(UTF_8).readLine();
        if (line == null) {
            throw new IOException("measuring " + system + " failed");
        }
        double[] values =
                Stream.of(line.split(" ")).mapToDouble(Double::parseDouble).toArray();
        return new Figures(values[0], values[1], values[2]);
    }

    private static void print(List<String> systems, List<List<Figures>> turns) {
        List<ToDoubleFunction<Figures>> figures = List.of(Figures::p50Us, Figures::p99Us, Figures::perSecond);
        System.out.printf("%-14s%9s%9s%13s%n", "medians", "p50 us", "p99 us", "pipelined/s");
        for (int i = 0; i < systems.size(); i++) {
            List<Figures> its = turns.get(i);
            Object[] medians = figures.stream()
                    .map(figure -> median(its.stream().mapToDouble(figure)))
                    .toArray();
            System.out.println(
                    String.format("%-14s", systems.get(i)) + String.format(Locale.ROOT, "%9.1f%9.1f%,13.0f", medians));
        }
        System.out.printf("%nworkerbridge over each, in p50, p99 and rate:%n");
        for (int i = 1; i < systems.size(); i++) {
            System.out.printf("%-14s", systems.get(i));
            for (ToDoubleFunction<Figures> figure : figures) {
                System.out.printf(
                        "%-36s", Ratio.of(turns.get(0), turns.get(i), figure).describe());
            }
            System.out.println();
        }
    }

    private static double median(DoubleStream values) {
        double[] sorted = values.sorted().toArray();
        return (sorted[(sorted.length - 1) / 2] + sorted[sorted.length / 2]) / 2;
    }
}
