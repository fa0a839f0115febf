package io.workerbridge.tools.worker;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.StateChange;
import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerProvider;
import java.io.ByteArrayOutputStream;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import net.jpountz.lz4.LZ4Factory;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.io.TempDir;

/** Drives a built-in worker as the server would, with a journal that can be made to seem full. */
public abstract class WorkerFixture {
    @TempDir
    protected Path models;

    @TempDir
    protected Path state;

    protected final BlockingQueue<Result> results = new LinkedBlockingQueue<>();
    protected final AtomicBoolean full = new AtomicBoolean();
    protected final AtomicInteger refusals = new AtomicInteger();
    private final AtomicLong sequence = new AtomicLong();
    protected Worker worker;

    @AfterEach
    protected void close() throws Exception {
        if (worker instanceof AutoCloseable closeable) {
            closeable.close();
        }
    }

    protected WorkerProvider.Context context(Map<String, String> options) {
        return new Context(
                sent -> {
                    if (full.get()) {
                        refusals.incrementAndGet();
                        throw new JournalFullException("full");
                    }
                    results.addAll(sent);
                },
                options,
                models,
                state,
                64 << 20,
                sequence);
    }

    private record Context(
            Controller controller,
            Map<String, String> options,
            Path modelsDirectory,
            Path stateDirectory,
            int maxOutputBytes,
            AtomicLong sequence)
            implements WorkerProvider.Context {
        @Override
        public long lastSequence() {
            return sequence.get();
        }

        @Override
        public void sendResult(Result result, StateChange change) {
            change.record(sequence.incrementAndGet());
            controller.sendResult(result);
        }
    }

    protected void send(Action... actions) {
        worker.sendActions(List.of(actions));
    }

    protected Result next() {
        try {
            return requireNonNull(results.poll(2, MINUTES), "no result came");
        } catch (InterruptedException e) {
            throw new AssertionError(e);
        }
    }

    protected Result ask(Action action) {
        send(action);
        return next();
    }

    protected void succeeds(Action action) {
        assertThat(ask(action)).isNotInstanceOf(Result.Failure.class);
    }

    protected String fails(Action action, int status) {
        Result result = ask(action);
        assertThat(result.status()).as("%s", result).isEqualTo(status);
        return ((Result.Failure) result).message();
    }

    protected void loadAndWarm(String path) {
        succeeds(new Action.LoadModelFromDisk(0, 0, path));
        succeeds(new Action.LoadWeights(0, 0, 0));
    }

    protected static Action.Infer infer(int batchSize, List<Integer> sizes, byte[] input) {
        return new Action.Infer(0, 0, 0, Action.AT_ONCE, Action.NO_DEADLINE, 0, batchSize, sizes, Payload.wrap(input));
    }

    protected static Action.Infer raw(List<byte[]> items) {
        return infer(items.size(), List.of(), join(items));
    }

    protected static Action.Infer compressed(List<byte[]> items) {
        List<byte[]> blocks = items.stream()
                .map(item -> LZ4Factory.safeInstance().fastCompressor().compress(item))
                .toList();
        return infer(items.size(), blocks.stream().map(block -> block.length).toList(), join(blocks));
    }

    protected static byte[] join(List<byte[]> parts) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        parts.forEach(bytes::writeBytes);
        return bytes.toByteArray();
    }
}
