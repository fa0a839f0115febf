package io.workerbridge.tools.bench;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.MINUTES;

import io.workerbridge.api.Result;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import io.workerbridge.tools.service.Idle;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.locks.LockSupport;

/** Sets a plain controller behind a relay against one that is connected to a worker itself. */
final class RelayCost {
    private final Workload workload;
    private Sizes sizes = new Sizes(0, 0);

    private RelayCost(Workload workload) {
        this.workload = workload;
    }

    static Report run(Workload workload, BenchedWorker worker, Idle idle, Turns turns) throws IOException {
        try (Scratch scratch = worker.newScratch()) {
            int port = worker.start(scratch, Setting.NONE);
            worker.prepare(port);
            int relayPort = scratch.own(
                            ChildServer.relay(port, scratch.resolve("relay.log"), List.of("--idle", idle.name())))
                    .port();
            RelayCost cost = new RelayCost(workload);
            List<Side> sides = turns.sides(
                    List.of("relayed", "direct"),
                    List.of(turnNs -> cost.take(relayPort, turnNs), turnNs -> cost.take(port, turnNs)));
            return Report.ofPair(workload, cost.sizes, worker.describe(), sides.get(0), sides.get(1));
        }
    }

    private Turn take(int port, long turnNs) throws IOException {
        try (PlainExchange exchange = new PlainExchange(port, workload)) {
            awaitWorker(exchange);
            Turn turn = Driver.runFor(exchange, workload, turnNs);
            Result.Failure failure = exchange.takeFailure();
            if (failure != null) {
                throw new IOException("an action failed: " + failure.message()
                        + workload.inputs().blame(failure.actionId()));
            }
            sizes = new Sizes(exchange.actionBytes(), exchange.resultBytes());
            return turn;
        }
    }

    /** The direct turn took the worker from the relay, which fails actions until it has it back. */
    private void awaitWorker(PlainExchange exchange) throws IOException {
        long endNs = System.nanoTime() + MINUTES.toNanos(1);
        do {
            LockSupport.parkNanos(MILLISECONDS.toNanos(20));
            Driver.send(exchange, workload, 1);
        } while (exchange.takeFailure() != null && System.nanoTime() - endNs < 0);
    }
}
