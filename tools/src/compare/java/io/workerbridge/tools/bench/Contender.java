package io.workerbridge.tools.bench;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.client.ClientConfig;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Supplier;

/** One system's two ends. For each line on standard input it takes a turn and prints its figures. Then it rests. */
public final class Contender {
    /** The size of each request and reply, or 0 for the small ones of a ClearCache. */
    private static final int SIZE = Integer.getInteger("compare.size", 0);

    /** The most that each system may keep on the disk. */
    static final long LIMIT_BYTES = Long.getLong("compare.limit", 1L << 30);

    static final boolean IS_LARGE = SIZE > 0;
    static final int REQUEST_BYTES = IS_LARGE ? SIZE : 50;
    static final int REPLY_BYTES = IS_LARGE ? SIZE : 83;

    private static final Workload PIPELINED =
            Workload.pipelined(IS_LARGE ? Inputs.random(SIZE) : Inputs.NONE, IS_LARGE ? 4 : 256);
    private static final Workload CLOSED = IS_LARGE ? PIPELINED.at(400) : PIPELINED.oneAtATime();

    /** A whole second, so that each measure holds one of Worker Bridge's syncs. */
    private static final long MEASURE_NS = SECONDS.toNanos(1);

    private static final long SETTLE_NS = MILLISECONDS.toNanos(150);
    private static final long REST_MS = 20;

    private Contender() {}

    public static void main(String[] args) throws Exception {
        BlockingQueue<Boolean> orders = new LinkedBlockingQueue<>();
        new Thread(() -> {
                    new BufferedReader(new InputStreamReader(System.in, UTF_8))
                            .lines()
                            .forEach(line -> orders.add(true));
                    orders.add(false);
                })
                .start();
        int status = 1;
        try (Scratch scratch = new Scratch(Scratch.systemTemporaryDirectory())) {
            switch (args[0]) {
                case "aeron" -> stayConnected(new AeronExchange(scratch), orders);
                case "nats" -> stayConnected(new NatsExchange(scratch), orders);
                default -> connectForEachTurn(spinningServer(args[0], scratch), orders);
            }
            status = 0;
        } catch (IOException | RuntimeException e) {
            e.printStackTrace();
        }
        System.exit(status);
    }

    private static Callable<Exchange> spinningServer(String system, Scratch scratch) throws IOException {
        Path log = scratch.resolve("server.log");
        if (system.equals("floor")) {
            int port = FloorServer.start(scratch, IS_LARGE ? SyncMode.INTERVAL : null, LIMIT_BYTES, List.of());
            return () -> new FloorExchange(new Floor(port, null), REQUEST_BYTES, REPLY_BYTES, 0);
        }
        int port = scratch.own(ChildServer.worker(
                        scratch.resolve("journal"),
                        log,
                        List.of("--worker=echo", "--option=borrow=1", "--max-journal=" + LIMIT_BYTES)))
                .port();
        // Aeron's handlers borrow their bytes too.
        Supplier<ClientConfig.Builder> configs =
                () -> ClientConfig.builder("127.0.0.1", port).borrowOutputs();
        // Aeron passes its limit while it warms up, and small results would barely bring the journal to it.
        Benchmark.fillWorker(configs, 2 * LIMIT_BYTES);
        return () -> BridgeExchange.connect(configs.get(), CLOSED);
    }

    /** These servers spin for as long as anyone is connected. */
    private static void connectForEachTurn(Callable<Exchange> connect, BlockingQueue<Boolean> orders) throws Exception {
        while (orders.take()) {
            String figures;
            try (Exchange exchange = connect.call()) {
                figures = measure(exchange);
            }
            report(figures);
        }
    }

    private static void stayConnected(Exchange exchange, BlockingQueue<Boolean> orders) throws Exception {
        try (exchange) {
            for (Boolean order = null; order == null || order; order = orders.poll(REST_MS, MILLISECONDS)) {
                if (order == null) {
                    exchange.poll(id -> {});
                } else {
                    report(measure(exchange));
                }
            }
        }
    }

    private static String measure(Exchange exchange) throws IOException {
        Driver.runFor(exchange, CLOSED, SETTLE_NS);
        Turn closed = Driver.runFor(exchange, CLOSED, MEASURE_NS);
        Turn pipelined = Driver.runFor(exchange, PIPELINED, MEASURE_NS);
        return closed.latencies.getValueAtPercentile(50) / 1e3 + " " + closed.latencies.getValueAtPercentile(99) / 1e3
                + " " + pipelined.perSecond();
    }

    /** After a pause, in which a last sync can finish without troubling the next system. */
    private static void report(String figures) throws InterruptedException {
        Thread.sleep(500);
        System.out.println(figures);
    }
}
