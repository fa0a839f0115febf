package io.workerbridge.tools.bench;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientPosition;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.IntConsumer;
import java.util.function.Supplier;
import org.HdrHistogram.Histogram;

/** Measures a worker and the floor in turns. Each turn has its own connection, so the other side is parked. */
final class Benchmark {
    private static final int RECONNECTS_PER_TURN = 20;
    private static final int FILLING_BYTES = 256 << 10;
    private static final Workload FILLING = new Workload(Workload.Mode.PIPELINED, true, FILLING_BYTES, 4, 1, 1);

    private final Workload workload;
    private final Supplier<ClientConfig.Builder> worker;
    private final Floor floor;
    private int actionBytes;
    private int resultBytes;
    private ClientPosition end = ClientPosition.NONE;

    /** Both sides, and the bytes on the wire that the floor was given to match. */
    record Outcome(Side bridge, Side floor, int actionBytes, int resultBytes, Map<String, Long> notes) {
        Outcome(Side bridge, Side floor, int actionBytes, int resultBytes) {
            this(bridge, floor, actionBytes, resultBytes, Map.of());
        }

        List<Side> sides() {
            return List.of(bridge, floor);
        }
    }

    private interface Opener {
        /** For a replay, connects this many results behind the end, and reads the given count. Otherwise both are 0. */
        Exchange open(int behind, int wanted) throws IOException;
    }

    Benchmark(Workload workload, Supplier<ClientConfig.Builder> worker, Floor floor) {
        this.workload = workload;
        this.worker = worker;
        this.floor = floor;
    }

    /**
     * Fills both sides to their disk limits, so that they are measured while they delete old data, as in production.
     */
    void fill(long bytes, boolean floorStores) throws IOException {
        fillWorker(worker, bytes);
        try (Exchange exchange = new FloorExchange(floor, 1, FILLING_BYTES, 0)) {
            Driver.run(
                    exchange,
                    FILLING,
                    Long.MAX_VALUE,
                    floorStores ? (int) (bytes / FILLING_BYTES) + 1 : 1,
                    new Side(""));
        }
    }

    static void fillWorker(Supplier<ClientConfig.Builder> worker, long bytes) throws IOException {
        int each;
        try (BridgeExchange exchange = BridgeExchange.connect(worker.get(), FILLING)) {
            Driver.run(exchange, FILLING, Long.MAX_VALUE, 1, new Side(""));
            each = exchange.resultBytes();
        }
        Workload filling = each > FILLING_BYTES ? FILLING : new Workload(Workload.Mode.PIPELINED, true, 0, 64, 1, 1);
        int count = (int) Math.min(Integer.MAX_VALUE, bytes / each);
        try (Exchange exchange = BridgeExchange.connect(worker.get(), filling)) {
            Driver.run(exchange, filling, Long.MAX_VALUE, count, new Side(""));
        }
    }

    Outcome run(Duration warmup, Duration duration, int turns, Consumer<String> progress) throws IOException {
        progress.accept("preparing");
        try (BridgeExchange exchange = BridgeExchange.connect(worker.get(), workload)) {
            int count = workload.mode() == Workload.Mode.REPLAY ? (int) workload.count() : 1;
            Driver.run(exchange, workload, Long.MAX_VALUE, count, new Side("workerbridge"));
            actionBytes = exchange.actionBytes();
            resultBytes = exchange.resultBytes();
            end = exchange.position();
        }
        // Warm-up has turns too, so that connecting and closing are compiled before they are measured.
        measure("warming up", warmup, warmup.isZero() ? 0 : turns, progress);
        return measure("measuring", duration, turns, progress);
    }

    private Outcome measure(String stage, Duration duration, int turns, Consumer<String> progress) throws IOException {
        Outcome outcome = new Outcome(new Side("workerbridge"), new Side("floor"), actionBytes, resultBytes);
        for (int turn = 1; turn <= turns; turn++) {
            long turnNs = duration.toNanos() / turns;
            progress.accept(stage + ", turn " + turn + " of " + turns + ": the floor");
            take(
                    (behind, wanted) -> new FloorExchange(floor, actionBytes, resultBytes, wanted),
                    turnNs,
                    outcome.floor());
            progress.accept(stage + ", turn " + turn + " of " + turns + ": the worker");
            take((behind, wanted) -> openBridge(behind), turnNs, outcome.bridge());
        }
        return outcome;
    }

    private Exchange openBridge(int replies) throws IOException {
        return replies == 0
                ? BridgeExchange.connect(worker.get(), workload)
                : BridgeExchange.replay(
                        worker.get(),
                        workload,
                        new ClientPosition(end.journalId(), end.run(), end.sequence() - replies));
    }

    private void take(Opener opener, long turnNs, Side side) throws IOException {
        if (workload.mode() == Workload.Mode.REPLAY) {
            replay(opener, turnNs, side);
            return;
        }
        try (Exchange exchange = opener.open(0, 0)) {
            Driver.run(exchange, workload, turnNs, Integer.MAX_VALUE, side);
        }
    }

    /** Times reconnects to places all over the journal, and then whole replays. */
    private void replay(Opener opener, long turnNs, Side side) throws IOException {
        int count = (int) workload.count();
        Histogram reconnects = Side.newHistogram();
        for (int i = 0; i < RECONNECTS_PER_TURN; i++) {
            reconnects.recordValue(receive(opener, count - (int) ((long) count * i / RECONNECTS_PER_TURN), 1));
        }
        long results = 0;
        long elapsedNs = 0;
        do {
            elapsedNs += receive(opener, count, count);
            results += count;
        } while (elapsedNs < turnNs);
        side.addTurn(reconnects, results, elapsedNs);
    }

    private static long receive(Opener opener, int behind, int wanted) throws IOException {
        int[] received = {0};
        IntConsumer onReply = id -> received[0]++;
        long beginNs = System.nanoTime();
        try (Exchange exchange = opener.open(behind, wanted)) {
            while (received[0] < wanted) {
                exchange.poll(onReply);
                if (received[0] == 0) {
                    BridgeExchange.CONNECTING.idle();
                }
            }
            return System.nanoTime() - beginNs;
        }
    }
}
