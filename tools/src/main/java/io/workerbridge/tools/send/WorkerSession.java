package io.workerbridge.tools.send;

import static java.util.Objects.requireNonNull;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.ResultEncoder;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.cli.Failure;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.rows.Row;
import java.net.InetSocketAddress;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One connection of {@code send}, over which actions go one at a time. */
final class WorkerSession implements AutoCloseable {
    private final InetSocketAddress worker;
    private final CompletableFuture<Boolean> connected = new CompletableFuture<>();
    private final AtomicLong leftResults = new AtomicLong();
    private final AtomicLong sequence = new AtomicLong();
    private final WorkerClient client;

    /** Without a collector, other controllers' results are left unacknowledged. */
    WorkerSession(InetSocketAddress worker, ClientConfig.Builder config, @Nullable Consumer<Row> collector) {
        this.worker = worker;
        if (collector == null) {
            config.leaveEarlierResults();
        }
        config.maxUnansweredBytes(Prefix.MAX_BODY_BYTES).listener(new FirstConnection());
        client = WorkerClient.launch(config.build(), self -> results -> {
            Result result = results.get(0);
            if (!result.fromEarlierController()) {
                sequence.set(self.position().sequence());
            } else if (collector != null) {
                collector.accept(row(self.position().sequence(), result));
            } else if (sequence.get() == 0) {
                leftResults.incrementAndGet();
            }
        });
    }

    /** The action is made once there is a connection, so that its deadline counts from then. */
    Row ask(Supplier<Action> action) {
        try {
            connected.join();
            Result result = client.submit(action.get()).join();
            return row(sequence.get(), result);
        } catch (CompletionException e) {
            throw new Failure(Text.reason(requireNonNull(e.getCause())), e);
        }
    }

    long leftResults() {
        return leftResults.get();
    }

    @Override
    public void close() {
        client.close();
    }

    private Row row(long resultSequence, Result result) {
        return new Row(
                resultSequence,
                result.ref().answeredNs(),
                leftResults.get() == 0,
                result,
                ResultEncoder.bodyOf(result).length());
    }

    /** Fails at once if the first connection does. After that, the client reconnects until the timeout. */
    private final class FirstConnection implements ClientListener {
        private boolean wasConnected;
        private boolean hasReportedLoss;

        @Override
        public void onConnected(long backlog) {
            wasConnected |= connected.complete(true);
        }

        @Override
        public void onDisconnected(String reason) {
            if (!wasConnected) {

                connected.completeExceptionally(new Failure(Text.address(worker) + ": " + reason));
            } else if (!hasReportedLoss) {
                hasReportedLoss = true;
                Output.error("lost the connection, and trying again until --timeout: " + reason);
            }
        }
    }
}
