package io.workerbridge.tools.worker.onnx;

import ai.onnxruntime.OrtException;
import ai.onnxruntime.OrtSession;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** Options for a run that ONNX Runtime is to give up after a time. */
final class Deadline implements AutoCloseable {
    final OrtSession.RunOptions options = new OrtSession.RunOptions();

    private final CompletableFuture<Boolean> expiry = new CompletableFuture<>();

    @SuppressWarnings("FutureReturnValueIgnored") // It only sets a flag.
    Deadline(long time, TimeUnit unit) throws OrtException {
        expiry.completeOnTimeout(true, time, unit).thenRun(this::expire);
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
