package io.workerbridge.tools.demo;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.cli.Subcommand;
import io.workerbridge.tools.process.ChildServer;
import io.workerbridge.tools.process.Scratch;
import io.workerbridge.tools.rows.Origin;
import io.workerbridge.tools.rows.Row;
import io.workerbridge.tools.rows.RowPrinter;
import io.workerbridge.tools.rows.RowReader;
import io.workerbridge.tools.rows.TextPrinter;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import picocli.CommandLine;
import picocli.CommandLine.Command;

/** Plays a cut and a kill against a real worker. */
@Command(
        name = "demo",
        description = {
            "Shows that no result is lost to a cut connection or a killed worker.",
            "It starts a real worker in a temporary directory, cleans up, and exits with 1 if a promise broke."
        },
        footer = "  workerbridge demo")
public final class DemoCommand implements Subcommand {
    private static final int ROUND = 200;
    private static final int LOST_IN_FLIGHT = 50;
    private static final long TIMEOUT_NS = SECONDS.toNanos(60);

    private final Output out = new Output();
    private final List<CompletableFuture<Result>> futures = new ArrayList<>();
    private final Map<Integer, Integer> deliveries = new ConcurrentHashMap<>();
    private final AtomicLong replayed = new AtomicLong();
    private final AtomicLong resent = new AtomicLong();

    @Override
    public Integer call() throws IOException, InterruptedException {
        Output.silenceLibraryLogs();
        try (out;
                Scratch scratch = new Scratch(Scratch.systemTemporaryDirectory());
                LossyNetwork network = new LossyNetwork()) {
            ClientConfig config = ClientConfig.builder("127.0.0.1", network.port())
                    .listener(new Counting())
                    .answerTimeout(Duration.ofNanos(TIMEOUT_NS))
                    .build();
            ChildServer worker;
            try (WorkerClient client = WorkerClient.connect(
                    config, results -> deliveries.merge(results.get(0).actionId(), 1, Integer::sum))) {
                worker = play(scratch, network, client);
            }
            worker.close();
            report(scratch.resolve("journal"));
        } catch (CompletionException e) {
            throw new Failure("a promise broke: " + Text.reason(requireNonNull(e.getCause())), e);
        }
        return CommandLine.ExitCode.OK;
    }

    private ChildServer play(Scratch scratch, LossyNetwork network, WorkerClient client)
            throws IOException, InterruptedException {
        Path journal = scratch.resolve("journal");
        ChildServer worker = start(scratch, network);
        say("1. Started an emulated GPU worker, process " + worker.pid() + ". Loading ResNet-50.");
        expectSuccess(send(client, id -> new Action.LoadModelFromDisk(id, 0, "builtin:resnet50")));
        expectSuccess(send(client, id -> new Action.LoadWeights(id, 0, 0)));

        say("2. Sending " + ROUND + " inferences, and cutting the connection with results in flight.");
        sendThroughFaults(client, network, journal);
        network.connectTo(worker.port());
        futures.forEach(DemoCommand::expectSuccess);
        say("   Reconnected: " + replayed + " results were replayed from the journal.");

        say("3. Sending " + ROUND + " more, and killing the worker with SIGKILL.");
        long replayedBefore = replayed.get();
        sendThroughFaults(client, network, journal);
        worker.kill();
        worker = start(scratch, network);
        futures.forEach(DemoCommand::expectSuccess);
        say("   Restarted as process " + worker.pid() + ": " + (replayed.get() - replayedBefore)
                + " stored results were replayed, and unanswered actions were sent again.");

        say("4. The weights were put back before the first action ran, so no inference failed.");
        return worker;
    }

    private static ChildServer start(Scratch scratch, LossyNetwork network) throws IOException {
        ChildServer worker = scratch.own(ChildServer.worker(
                scratch.resolve("journal"),
                scratch.resolve("worker.log"),
                List.of("--idle", "backoff", "--restore", "weights", "--warm-up", "0")));
        network.connectTo(worker.port());
        return worker;
    }

    /** Cuts once the journal holds results that the controller cannot have seen. */
    private void sendThroughFaults(WorkerClient client, LossyNetwork network, Path directory)
            throws InterruptedException {
        long target = futures.size() + (long) LOST_IN_FLIGHT;
        network.loseResults();
        for (int i = 0; i < ROUND; i++) {
            futures.add(client.submit(infer(futures.size())));
        }
        long deadlineNs = System.nanoTime() + TIMEOUT_NS;
        try (JournalReader journal = JournalReader.open(directory)) {
            while (journal.lastSequence() < target) {
                if (System.nanoTime() - deadlineNs > 0) {
                    throw new Failure("a promise broke: the worker's results did not reach its journal");
                }
                Thread.sleep(5);
            }
        }
        network.cut();
    }

    private void report(Path directory) throws IOException {
        long lost = IntStream.range(0, futures.size())
                .filter(id -> !deliveries.containsKey(id))
                .count();
        long duplicated =
                deliveries.values().stream().mapToLong(count -> count - 1L).sum();
        say("");
        say(String.format(
                Locale.ROOT,
                "sent %d, answered %d, replayed %d, resent %d, lost %d, duplicated %d",
                futures.size(),
                deliveries.size(),
                replayed.get(),
                resent.get(),
                lost,
                duplicated));
        say("");
        say("The journal's last lines:");
        long stored = 0;
        try (JournalReader journal = JournalReader.open(directory)) {
            RowReader rows = new RowReader(journal, damage -> {
                throw new Failure("a promise broke: " + damage);
            });
            RowPrinter printer = new TextPrinter(out, false);
            for (Row row = rows.next(); row != null; row = rows.next()) {
                if (++stored > futures.size() - 5) {
                    printer.print(row, Origin.UNKNOWN);
                }
            }
        }
        if (lost + duplicated > 0 || stored != futures.size() || replayed.get() < 2 * LOST_IN_FLIGHT) {
            throw new Failure("a promise broke: see the counts above; the journal holds " + stored + " results");
        }
    }

    private CompletableFuture<Result> send(WorkerClient client, IntFunction<Action> action) {
        CompletableFuture<Result> future = client.submit(action.apply(futures.size()));
        futures.add(future);
        return future;
    }

    private static Action infer(int id) {
        return new Action.Infer(id, 0, 0, 1, Payload.EMPTY);
    }

    private static void expectSuccess(CompletableFuture<Result> future) {
        if (future.join() instanceof Result.Failure failure) {
            throw new Failure("action " + failure.actionId() + " failed: " + failure.message());
        }
    }

    private void say(String text) {
        out.line(text);
        out.flush();
    }

    private final class Counting implements ClientListener {
        @Override
        public void onConnected(long backlog) {
            replayed.addAndGet(backlog);
        }

        @Override
        public void onResending(int actions) {
            resent.addAndGet(actions);
        }
    }
}
