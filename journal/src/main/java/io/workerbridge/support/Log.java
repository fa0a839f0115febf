package io.workerbridge.support;

import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.helpers.NOPLogger;

/**
 * A log that nobody waits for. Lines reach SLF4J on one thread of their own, since any back-end can block. While it
 * does, the lines that find no room are dropped and counted.
 */
public final class Log {
    /** Says nothing. */
    public static final Log SILENT = new Log(NOPLogger.NOP_LOGGER);

    private static final int CAPACITY = 1024;
    private static final long FLUSH_LIMIT_MS = 1000;
    private static final AtomicLong DROPPED = new AtomicLong();

    private final Logger logger;

    private Log(Logger logger) {
        this.logger = logger;
    }

    /** The log that SLF4J names after a class. */
    public static Log of(Class<?> owner) {
        return new Log(LoggerFactory.getLogger(owner));
    }

    /** The log that SLF4J knows by a name. */
    public static Log named(String name) {
        return new Log(LoggerFactory.getLogger(name));
    }

    /** How many lines this process has dropped. */
    public static long droppedLines() {
        return DROPPED.get();
    }

    /** Counts a line that a back-end dropped. */
    public static void countDroppedLine() {
        DROPPED.incrementAndGet();
    }

    /** Waits, for at most a second, until the lines so far have reached the back-end. */
    public static void flush() {
        CompletableFuture<Boolean> reached = new CompletableFuture<>();
        if (Backend.LINES.offer(() -> reached.complete(true))) {
            reached.completeOnTimeout(false, FLUSH_LIMIT_MS, MILLISECONDS).join();
        }
    }

    /** Flushes, unless this log is silent. */
    public void awaitLines() {
        if (logger.isErrorEnabled()) {
            flush();
        }
    }

    /** As SLF4J's method, but the arguments must not change afterwards. */
    public void info(String format, Object... arguments) {
        if (logger.isInfoEnabled()) {
            offer(() -> logger.info(format, arguments));
        }
    }

    /** As {@link #info}. */
    public void warn(String format, Object... arguments) {
        if (logger.isWarnEnabled()) {
            offer(() -> logger.warn(format, arguments));
        }
    }

    /** As {@link #info}. */
    public void error(String format, Object... arguments) {
        if (logger.isErrorEnabled()) {
            offer(() -> logger.error(format, arguments));
        }
    }

    private static void offer(Runnable line) {
        if (!Backend.LINES.offer(line)) {
            countDroppedLine();
            Backend.UNREPORTED.incrementAndGet();
        }
    }

    /** The thread that may wait. It starts with the first line. */
    private static final class Backend {
        static final BlockingQueue<Runnable> LINES = new ArrayBlockingQueue<>(CAPACITY);
        static final AtomicLong UNREPORTED = new AtomicLong();

        static {
            Daemons.start("log", Backend::run);
            try {
                Runtime.getRuntime().addShutdownHook(new Thread(Log::flush, "workerbridge-log-flush"));
            } catch (IllegalStateException e) {
                // The JVM is exiting already.
            }
        }

        private static void run() {
            while (true) {
                try {
                    LINES.take().run();
                    if (LINES.isEmpty() && UNREPORTED.get() > 0) {
                        LoggerFactory.getLogger(Log.class)
                                .warn("{} lines were dropped while the log was blocked", UNREPORTED.getAndSet(0));
                    }
                } catch (InterruptedException | RuntimeException | Error e) {
                    countDroppedLine();
                }
            }
        }
    }
}
