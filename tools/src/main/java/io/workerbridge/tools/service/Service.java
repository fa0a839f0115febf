package io.workerbridge.tools.service;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.protocol.Text;
import io.workerbridge.support.Daemons;
import io.workerbridge.support.Log;
import io.workerbridge.tools.cli.Output;
import io.workerbridge.tools.process.ChildServer;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.PrintStream;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import picocli.CommandLine;

/**
 * Handles signals and standard error for a long-running command. Once told to stop, the process exits within a time
 * limit, even if a thread is stuck.
 */
public final class Service implements AutoCloseable {
    /** What stopping may take beyond the two waits that the timeout bounds: GOODBYE, and the last sync. */
    private static final Duration MARGIN = Duration.ofSeconds(30);

    private final LossyStream log = new LossyStream(new FileOutputStream(FileDescriptor.err));
    private final Duration limit;
    private final boolean exitsWithStdin;
    private final AtomicBoolean ending = new AtomicBoolean();

    /**
     * What a signal does. Before the command is ready it just exits, since every step of a start is safe to interrupt.
     */
    private volatile Runnable onStop;

    private Thread announcer = new Thread(() -> {});

    Service(Duration shutdownTimeout, boolean exitsWithStdin, int earlyStatus) {
        onStop = () -> System.exit(earlyStatus);
        limit = shutdownTimeout.multipliedBy(2).plus(MARGIN);
        this.exitsWithStdin = exitsWithStdin;
        System.setErr(new PrintStream(log, false, UTF_8));
        Runtime.getRuntime().addShutdownHook(new Thread(() -> {
            startHardEnd();
            drainLog();
        }));
        Signals.onStop(this::stop);
    }

    /** Prints the listening addresses, after the start's log lines. From now on a signal runs {@code stop}. */
    public void ready(List<InetSocketAddress> addresses, Runnable stop) {
        onStop = stop;
        drainLog();
        // Standard output may be the same full pipe as the log.
        announcer = Daemons.start(
                "ready",
                () -> addresses.forEach(address -> System.out.println(ChildServer.READY + Text.address(address))));
        if (exitsWithStdin) {
            ChildServer.onEndOfStdin(this::stop);
        }
    }

    /** Starts the time limit for exiting, and flushes the log. */
    @Override
    public void close() {
        startHardEnd();
        try {
            announcer.join(SECONDS.toMillis(1));
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
        }
        Log.flush();
    }

    private void stop() {
        startHardEnd();
        onStop.run();
    }

    private void startHardEnd() {
        if (!ending.getAndSet(true)) {
            Daemons.start("hard-end", () -> {
                new CompletableFuture<Boolean>()
                        .completeOnTimeout(true, limit.toMillis(), MILLISECONDS)
                        .join();
                Output.error(
                        "not stopped after " + limit.toSeconds() + " s, so ending by force; the worker may be blocked");
                log.drain();
                Runtime.getRuntime().halt(CommandLine.ExitCode.SOFTWARE);
            });
        }
    }

    private void drainLog() {
        Log.flush();
        log.drain();
    }
}
