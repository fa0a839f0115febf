package io.workerbridge.tools.worker.process;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.Reader;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;

/** Passes what a child prints to the log, line by line, and remembers the last lines. */
final class ChildOutput {
    private static final Log LOG = Log.of(ChildOutput.class);
    private static final int LONGEST_LINE = 1000;
    private static final int LINES_KEPT = 10;

    private final String name;
    private final Queue<String> lastLines = new ArrayDeque<>();
    private final CompletableFuture<Boolean> ended = new CompletableFuture<>();

    ChildOutput(InputStream stream, String name) {
        this.name = name;
        Daemons.start("child-output", () -> copy(stream));
    }

    /** It waits a moment for the end, but a process that has escaped its group may hold the pipe for ever. */
    void awaitEnd() {
        ended.completeOnTimeout(false, 1, SECONDS).join();
    }

    List<String> lastLines() {
        awaitEnd();
        synchronized (lastLines) {
            return List.copyOf(lastLines);
        }
    }

    /** A carriage return ends a line too, since progress bars send nothing else. */
    private void copy(InputStream stream) {
        StringBuilder line = new StringBuilder();
        try (Reader reader = new BufferedReader(new InputStreamReader(stream, UTF_8))) {
            for (int c = reader.read(); c >= 0; c = reader.read()) {
                if (c == '\n' || c == '\r' || line.append((char) c).length() == LONGEST_LINE) {
                    log(line);
                }
            }
        } catch (IOException e) {
            // A broken pipe also means that the output has ended.
        }
        log(line);
        ended.complete(true);
    }

    private void log(StringBuilder line) {
        if (line.isEmpty()) {
            return;
        }
        String text = Text.printable(line.toString());
        line.setLength(0);
        Log.awaitRoom();
        LOG.info("{}: {}", name, text);
        synchronized (lastLines) {
            if (lastLines.add(text) && lastLines.size() > LINES_KEPT) {
                lastLines.remove();
            }
        }
    }
}
