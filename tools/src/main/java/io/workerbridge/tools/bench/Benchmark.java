package io.workerbridge.tools.bench;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientPosition;
import java.io.IOException;
import java.util.function.IntConsumer;
import java.util.function.Supplier;

/** Gives turns to one worker, and to a floor that moves the same bytes. Each turn has its own connection. */
final class Benchmark {
    private static final int RECONNECTS_PER_TURN = 20;
    private static final int FILLING_BYTES = 256 << 10;
    private static final Workload FILLING = Workload.pipelined(Inputs.random(FILLING_BYTES), 4);

    private final Workload workload;
    private final Supplier<ClientConfig.Builder> worker;
    private final Sizes sizes;
    private final ClientPosition end;

    private interface Opener {
        /** For a replay, connects this many results behind the end, and reads the given count. Otherwise both are 0. */
        Exchange open(int behind, int wanted) throws IOException;
    }

    /** Tries the worker, and stores what a replay needs. */
    Benchmark(Workload workload, Supplier<ClientConfig.Builder> worker) throws IOException {
        this.workload = workload;
        this.worker = worker;
        try (BridgeExchange exchange = BridgeExchange.connect(worker.get(), workload)) {
            Driver.send(exchange, workload, workload.mode() == Workload.Mode.REPLAY ? (int) workload.count() : 1);
            sizes = new Sizes(exchange.actionBytes(), exchange.resultBytes());
            end = exchange.position();
        }
    }

    static void fillFloor(Floor floor, long bytes) throws IOException {
        try (Exchange exchange = new FloorExchange(floor, 1, FILLING_BYTES, 0)) {
            Driver.send(exchange, FILLING, (int) (bytes / FILLING_BYTES) + 1);
        }
    }

    static void fillWorker(Supplier<ClientConfig.Builder> worker, long bytes) throws IOException {
        int each = new Benchmark(FILLING, worker).sizes.result();
        Workload filling = each > FILLING_BYTES ? FILLING : Workload.pipelined(Inputs.random(0), 64);
        try (Exchange exchange = BridgeExchange.connect(worker.get(), filling)) {
            Driver.send(exchange, filling, (int) Math.min(Integer.MAX_VALUE, bytes / each));
        }
    }

    Sizes sizes() {
        return sizes;
    }

    Turn takeWorkerTurn(long turnNs) throws IOException {
        return take((behind, wanted) -> openBridge(behind), turnNs);
    }

    Turn takeFloorTurn(Floor floor, long turnNs) throws IOException {
        return take((behind, wanted) -> new FloorExchange(floor, sizes.action(), sizes.result(), wanted), turnNs);
    }

    private Exchange openBridge(int replies) throws IOException {
        return replies == 0
                ? BridgeExchange.connect(worker.get(), workload)
                : BridgeExchange.replay(
                        worker.get(),
                        workload,
                        new ClientPosition(end.journalId(), end.run(), end.sequence() - replies));
    }

    private Turn take(Opener opener, long turnNs) throws IOException {
        if (workload.mode() == Workload.Mode.REPLAY) {
            return replay(opener, turnNs);
        }
        try (Exchange exchange = opener.open(0, 0)) {
            return Driver.runFor(exchange, workload, turnNs);
        }
    }

    /** Times reconnects to places all over the journal, and then whole replays. */
    private Turn replay(Opener opener, long turnNs) throws IOException {
        int count = (int) workload.count();
        Turn turn = new Turn();
        for (int i = 0; i < RECONNECTS_PER_TURN; i++) {
            turn.record(receive(opener, count - (int) ((long) count * i / RECONNECTS_PER_TURN), 1), 0);
        }
        long results = 0;
        long elapsedNs = 0;
        do {
            elapsedNs += receive(opener, count, count);
            results += count;
        } while (elapsedNs < turnNs);
        return turn.end(results, elapsedNs);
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
