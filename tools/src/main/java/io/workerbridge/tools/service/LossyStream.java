package io.workerbridge.tools.service;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.util.function.BooleanSupplier;

/**
 * Standard error for a service. A thread of its own writes the lines, and those that find no room while nobody reads
 * them are dropped and counted. Only the log's own thread ever waits for room, and not for long.
 */
final class LossyStream extends OutputStream {
    private static final int CAPACITY = 1 << 20;
    private static final long WAIT_LIMIT_NS = SECONDS.toNanos(1);

    private final OutputStream target;
    private final ByteArrayOutputStream waiting = new ByteArrayOutputStream();
    private long dropped;
    private boolean isWriting;

    LossyStream(OutputStream target) {
        this.target = target;
        Daemons.start("stderr", this::pump);
    }

    @Override
    public void write(int value) {
        write(new byte[] {(byte) value}, 0, 1);
    }

    @Override
    public synchronized void write(byte[] bytes, int offset, int length) {
        if (dropped == 0 && length > CAPACITY - waiting.size() && Log.isBackendThread()) {
            waitWhile(() -> waiting.size() > 0);
        }
        if (dropped == 0 && length <= CAPACITY - waiting.size()) {
            waiting.write(bytes, offset, length);
            notifyAll();
            return;
        }
        for (int i = offset; i < offset + length; i++) {
            if (bytes[i] == '\n') {
                dropped++;
                Log.countDroppedLine();
            }
        }
        notifyAll();
    }

    /** Waits, for at most a second, until everything has been written. */
    void drain() {
        waitWhile(() -> isWriting || waiting.size() > 0);
    }

    private synchronized void waitWhile(BooleanSupplier condition) {
        long endNs = System.nanoTime() + WAIT_LIMIT_NS;
        try {
            while (condition.getAsBoolean() && endNs - System.nanoTime() > 0) {
                NANOSECONDS.timedWait(this, endNs - System.nanoTime());
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
    }

    private void pump() {
        while (true) {
            try {
                target.write(take());
            } catch (IOException | InterruptedException | OutOfMemoryError e) {
                Log.countDroppedLine();
            }
        }
    }

    private synchronized byte[] take() throws InterruptedException {
        isWriting = false;
        notifyAll();
        while (waiting.size() == 0 && dropped == 0) {
            wait();
        }
        if (dropped > 0) {
            waiting.writeBytes(
                    ("workerbridge: " + dropped + " lines were dropped while the log was blocked\n").getBytes(UTF_8));
            dropped = 0;
        }
        byte[] bytes = waiting.toByteArray();
        waiting.reset();
        isWriting = true;
        notifyAll();
        return bytes;
    }
}
