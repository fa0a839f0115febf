package io.workerbridge.tools.worker.onnx;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** Options for a run that ONNX Runtime is to give up after a time. */
final class Deadline implements AutoCloseable {
    final OrtSession.RunOptions options = new OrtSession.RunOptions();

    private final Duration limit;
    private final CompletableFuture<Boolean> expiry = new CompletableFuture<>();

    @SuppressWarnings("FutureReturnValueIgnored") // It only sets a flag.
    Deadline(Duration limit) throws OrtException {
        this.limit = limit;
        expiry.completeOnTimeout(true, limit.toNanos(), NANOSECONDS).thenRun(this::expire);
    }

    /** Why a run with these options failed. */
    String explain(OrtException failure) {
        return hasPassed()
                ? "it ran for longer than the limit of " + limit.toMillis() + " ms"
                : NativeRuntime.explain(failure);
    }

    boolean hasPassed() {
        return expiry.getNow(false);
    }

    @Override
    public synchronized void close() {
        expiry.complete(false);
        options.close();
    }

    private synchronized void expire() {
        try {
            options.setTerminate(true);
        } catch (OrtException | IllegalStateException e) {
            // The run has ended by itself.
        }
    }
}
