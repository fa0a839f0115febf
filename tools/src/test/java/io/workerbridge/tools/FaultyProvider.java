package io.workerbridge.tools;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerProvider;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.locks.LockSupport;

/** A worker with an unbounded queue, which misbehaves as an Infer's model id says. */
public final class FaultyProvider implements WorkerProvider {
    static final int HALTS = 1;
    static final int BLOCKS = 2;
    static final int WAITS_FOR_GATE = 3;
    static final int ANSWERS_50_MB = 4;

    @Override
    public String name() {
        return "faulty";
    }

    @Override
    public Worker create(Context context) {
        Path gate = Path.of(context.options().getOrDefault("gate", "gate"));
        ExecutorService thread = Executors.newSingleThreadExecutor();
        return actions -> {
            Action.Infer infer = (Action.Infer) actions.get(0);
            if (infer.modelId() == BLOCKS) {
                new CompletableFuture<>().join();
            }
            thread.execute(() -> run(infer, gate, context.controller()));
        };
    }

    private static void run(Action.Infer infer, Path gate, Controller controller) {
        if (infer.modelId() == HALTS) {
            Runtime.getRuntime().halt(134);
        }
        while (infer.modelId() == WAITS_FOR_GATE && Files.notExists(gate)) {
            LockSupport.parkNanos(1_000_000);
        }
        Payload output = Payload.wrap(new byte[infer.modelId() == ANSWERS_50_MB ? 50_000_000 : 1]);
        while (true) {
            try {
                controller.sendResult(new Result.Infer(infer, Timing.between(1, 1), output));
                return;
            } catch (JournalFullException e) {
                LockSupport.parkNanos(20_000_000);
            }
        }
    }
}
