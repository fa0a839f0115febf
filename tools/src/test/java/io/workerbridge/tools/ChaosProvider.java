package io.workerbridge.tools;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerProvider;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;

/** A worker that logs each run and each result that was stored, answers from several threads, and sometimes throws. */
public final class ChaosProvider implements WorkerProvider {
    @Override
    public String name() {
        return "chaos";
    }

    @Override
    public Worker create(Context context) throws IOException {
        PrintStream log = new PrintStream(new FileOutputStream(context.options().get("log"), true), false, US_ASCII);
        Consumer<String> record = line -> log.writeBytes(("\n" + line + " .").getBytes(US_ASCII));
        record.accept("start 0");
        ExecutorService threads = Executors.newFixedThreadPool(3);
        return actions -> {
            Action.Infer infer = (Action.Infer) actions.get(0);
            record.accept("ran " + infer.id());
            if (infer.modelId() == ChaosController.POISON) {
                Runtime.getRuntime().halt(134);
            }
            Runnable answer = () -> {
                if (infer.modelId() == ChaosController.SLOW) {
                    LockSupport.parkNanos(1_000_000);
                }
                while (!tryAnswer(infer, context.controller())) {
                    LockSupport.parkNanos(1_000_000);
                }
                record.accept("stored " + infer.id());
            };
            if (infer.id() % 7 == 0 && tryAnswer(infer, context.controller())) {
                record.accept("stored " + infer.id());
                Thread.currentThread().interrupt();
                throw new AssertionError("thrown after answering");
            }
            threads.execute(answer);
        };
    }

    private static boolean tryAnswer(Action.Infer infer, Controller controller) {
        try {
            controller.sendResult(new Result.Infer(infer, Timing.between(1, 1), infer.input()));
            return true;
        } catch (JournalFullException e) {
            return false;
        }
    }
}
