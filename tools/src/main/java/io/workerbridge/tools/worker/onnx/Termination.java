package io.workerbridge.tools.worker.onnx;

import static java.util.concurrent.TimeUnit.NANOSECONDS;

import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import io.workerbridge.api.Status;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Options for a run that ONNX Runtime is to give up after a time, or when its action is cancelled. */
final class Termination implements AutoCloseable {
    final OrtSession.RunOptions options = new OrtSession.RunOptions();

    private final @Nullable Duration limit;
    private final CompletableFuture<Boolean> expiry = new CompletableFuture<>();
    private volatile boolean isCancelled;

    @SuppressWarnings("FutureReturnValueIgnored") // It only sets a flag.
    Termination(@Nullable Duration limit) throws OrtException {
        this.limit = limit;
        if (limit != null) {
            expiry.completeOnTimeout(true, limit.toNanos(), NANOSECONDS).thenRun(this::terminate);
        }
    }

    void cancel() {
        isCancelled = true;
        terminate();
    }

    /** Why a run with these options was given up, or null if it was not. */
    @Nullable
    ActionFailure cause() {
        if (isCancelled) {
            return new ActionFailure(Status.CANCELLED, "the action was cancelled");
        }
        return limit != null && expiry.getNow(false)
                ? new ActionFailure(
                        Status.RUNTIME_ERROR, "it ran for longer than the limit of " + limit.toMillis() + " ms")
                : null;
    }

    @Override
    public synchronized void close() {
        expiry.complete(false);
        options.close();
    }

    private synchronized void terminate() {
        try {
            options.setTerminate(true);
        } catch (OrtException | IllegalStateException e) {
            // The run has ended by itself.
        }
    }
}
