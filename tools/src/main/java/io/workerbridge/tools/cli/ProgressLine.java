package io.workerbridge.tools.cli;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.util.function.LongConsumer;

/** One line on standard error that is written over as work goes on, and only if that is a terminal. */
public final class ProgressLine implements AutoCloseable {
    private static final long REDRAW_NS = MILLISECONDS.toNanos(100);
    private static final String ERASE = "\r\u001b[K";

    private final boolean onTerminal = Output.isTerminal(2);
    private long drawnNs = System.nanoTime() - REDRAW_NS;

    /** Shows how far a pass over the sequences from {@code first} to {@code last} has come. */
    public LongConsumer over(String verb, long first, long last) {
        return sequence -> {
            if (onTerminal && System.nanoTime() - drawnNs >= REDRAW_NS) {
                long percent = 100 * (sequence - first + 1) / Math.max(1, Math.max(last, sequence) - first + 1);
                show(verb + " sequence " + sequence + " of " + last + " (" + percent + "%)");
            }
        };
    }

    public void show(String text) {
        if (onTerminal) {
            drawnNs = System.nanoTime();
            System.err.print(ERASE + text);
            System.err.flush();
        }
    }

    /** Clears the line, for other output or for good. */
    public void clear() {
        show("");
    }

    @Override
    public void close() {
        clear();
    }
}
