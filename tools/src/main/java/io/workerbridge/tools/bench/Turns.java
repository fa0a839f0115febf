package io.workerbridge.tools.bench;

import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Measures several things in short turns, so that a machine whose speed drifts treats them alike. Every mode of
 * {@code bench} runs through this, and so does the comparison with other systems.
 */
record Turns(int warmUps, long warmUpNs, int count, long turnNs, Consumer<String> progress) {
    /** One of the things that are measured. */
    interface Entrant<T> {
        T take(long turnNs) throws IOException;
    }

    /** The warm-up has turns too, so that connecting and closing are compiled before they are measured. */
    static Turns splitting(Duration warmup, Duration duration, int count, Consumer<String> progress) {
        return new Turns(
                warmup.isZero() ? 0 : count, warmup.toNanos() / count, count, duration.toNanos() / count, progress);
    }

    long wholeWarmUpNs() {
        return warmUps * warmUpNs;
    }

    Turns withWarmUps(int other) {
        return new Turns(other, warmUpNs, count, turnNs, progress);
    }

    /** Gives each entrant's measured turns, in the entrants' order. */
    <T> List<List<T>> run(List<String> names, List<Entrant<T>> entrants) throws IOException {
        List<List<T>> taken =
                Stream.<List<T>>generate(ArrayList::new).limit(entrants.size()).toList();
        for (int turn = 1 - warmUps; turn <= count; turn++) {
            String stage = turn < 1
                    ? "warming up, turn " + (turn + warmUps) + " of " + warmUps
                    : "measuring, turn " + turn + " of " + count;
            for (int place = 0; place < entrants.size(); place++) {
                // Whichever goes after another may meet its leftovers, so the order is reversed each turn.
                int index = turn % 2 == 0 ? entrants.size() - 1 - place : place;
                progress.accept(stage + ": " + names.get(index));
                T figures = entrants.get(index).take(turn < 1 ? warmUpNs : turnNs);
                if (turn >= 1) {
                    taken.get(index).add(figures);
                }
            }
        }
        return taken;
    }

    List<Side> sides(List<String> names, List<Entrant<Turn>> entrants) throws IOException {
        List<List<Turn>> taken = run(names, entrants);
        return IntStream.range(0, names.size())
                .mapToObj(i -> new Side(names.get(i), taken.get(i)))
                .toList();
    }
}
