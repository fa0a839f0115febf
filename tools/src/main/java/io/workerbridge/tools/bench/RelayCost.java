package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.MINUTES;

import io.workerbridge.api.Result;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;

/** Sets a plain controller behind a relay against one that is connected to a worker itself, in turns. */
final class RelayCost {
    private RelayCost() {}

    static Benchmark.Outcome run(
            Workload workload,
            int relayPort,
            int workerPort,
            Duration warmup,
            Duration duration,
            int turns,
            Consumer<String> progress)
            throws IOException {
        Side relayed = new Side("relayed");
        Side direct = new Side("direct");
        int[] bytes = {0, 0};
        for (int turn = 0; turn <= turns; turn++) {
            progress.accept(turn == 0 ? "warming up" : "turn " + turn + " of " + turns);
            for (Side side : List.of(relayed, direct)) {
                try (PlainExchange exchange =
                        new PlainExchange(side.equals(relayed) ? relayPort : workerPort, workload)) {
                    awaitWorker(exchange, workload);
                    Driver.run(
                            exchange,
                            workload,
                            turn == 0 ? warmup.toNanos() : duration.toNanos() / turns,
                            Integer.MAX_VALUE,
                            turn == 0 ? new Side("") : side);
                    Result.Failure failure = exchange.takeFailure();
                    if (failure != null) {
                        throw new IOException("an action failed: " + failure.message());
                    }
                    bytes = new int[] {exchange.actionBytes(), exchange.resultBytes()};
                }
            }
        }
        return new Benchmark.Outcome(relayed, direct, bytes[0], bytes[1]);
    }

    /** The direct turn took the worker from the relay, which fails actions until it has it back. */
    private static void awaitWorker(PlainExchange exchange, Workload workload) throws IOException {
        long endNs = System.nanoTime() + MINUTES.toNanos(1);
        do {
            LockSupport.parkNanos(MILLISECONDS.toNanos(20));
            Driver.run(exchange, workload, 0, 1, new Side(""));
        } while (exchange.takeFailure() != null && System.nanoTime() - endNs < 0);
    }
}
