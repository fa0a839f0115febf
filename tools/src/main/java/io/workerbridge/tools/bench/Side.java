package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.HdrHistogram.Histogram;

/** What was measured of one system, over its turns. */
final class Side {
    private final String name;
    private final List<Histogram> turns = new ArrayList<>();
    private final Histogram latencies = newHistogram();
    private long results;
    private long elapsedNs;

    Side(String name) {
        this.name = name;
    }

    static Histogram newHistogram() {
        return new Histogram(TimeUnit.HOURS.toNanos(1), 3);
    }

    String name() {
        return name;
    }

    /** In nanoseconds. */
    Histogram latencies() {
        return latencies;
    }

    List<Histogram> turns() {
        return List.copyOf(turns);
    }

    long results() {
        return results;
    }

    double perSecond() {
        return results * 1e9 / elapsedNs;
    }

    void addTurn(Histogram turn, long turnResults, long turnNs) {
        turn.setTag(name);
        turn.setEndTimeStamp(System.currentTimeMillis());
        turn.setStartTimeStamp(turn.getEndTimeStamp() - NANOSECONDS.toMillis(turnNs));
        turns.add(turn);
        latencies.add(turn);
        results += turnResults;
        elapsedNs += turnNs;
    }
}
