package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.tools.process.ChildServer;
import java.io.IOException;
import java.time.Duration;
import java.util.Arrays;
import java.util.Map;
import java.util.function.Consumer;

/** Starts a worker for each turn, and sets its first second against a second of the same worker once it is warm. */
final class FirstSecond {
    private static final long SECOND_NS = SECONDS.toNanos(1);

    /** Starts a worker on a new journal. */
    interface Starter {
        ChildServer start(int turn) throws IOException;
    }

    private FirstSecond() {}

    static Benchmark.Outcome run(
            Workload workload, Starter starter, Duration warmup, int turns, Consumer<String> progress)
            throws IOException {
        Workload flatOut = new Workload(Workload.Mode.CLOSED, true, workload.inputBytes(), 1, 1, 1);
        Side first = new Side("workerbridge");
        Side warm = new Side("warm");
        long[] startsNs = new long[turns + 1];
        int[] bytes = {0, 0};
        // Turn 0 is not counted. It warms this end, which would otherwise be what was measured.
        for (int turn = 0; turn <= turns; turn++) {
            progress.accept("turn " + turn + " of " + turns);
            long beginNs = System.nanoTime();
            try (ChildServer worker = starter.start(turn)) {
                startsNs[turn] = System.nanoTime() - beginNs;
                try (BridgeExchange exchange =
                        BridgeExchange.connect(ClientConfig.builder("127.0.0.1", worker.port()), workload)) {
                    Driver.run(exchange, workload, SECOND_NS, Integer.MAX_VALUE, turn == 0 ? new Side("") : first);
                    Driver.run(exchange, flatOut, warmup.toNanos(), Integer.MAX_VALUE, new Side(""));
                    Driver.run(exchange, workload, SECOND_NS, Integer.MAX_VALUE, turn == 0 ? new Side("") : warm);
                    bytes = new int[] {exchange.actionBytes(), exchange.resultBytes()};
                }
            }
        }
        Arrays.sort(startsNs);
        return new Benchmark.Outcome(
                first, warm, bytes[0], bytes[1], Map.of("start_ms", NANOSECONDS.toMillis(startsNs[turns / 2])));
    }
}
