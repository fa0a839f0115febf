package io.workerbridge.support;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.LockSupport;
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
    private static final long BLOCKED_AFTER_NS = SECONDS.toNanos(2);
    private static final int FLUSH_STEPS = 100;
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

    /** Waits until the lines so far have reached the back-end. It gives that a second, not counting any pause. */
    public static void flush() {
        CompletableFuture<Boolean> reached = new CompletableFuture<>();
        boolean isQueued = Backend.LINES.offer(() -> reached.complete(true));
        for (int step = 0; isQueued && step < FLUSH_STEPS && !reached.isDone(); step++) {
            reached.copy().completeOnTimeout(false, 10, MILLISECONDS).join();
        }
    }

    /**
     * For a thread that may wait, before each line of a flood. It waits for as long as the back-end keeps taking lines,
     * and leaves room for the threads that may not wait.
     */
    public static void awaitRoom() {
        while (Backend.LINES.size() >= CAPACITY / 2 && !Backend.isBlocked()) {
            LockSupport.parkNanos(MILLISECONDS.toNanos(1));
        }
    }

    /** Whether this is the thread that calls the back-end, which alone may make it wait. */
    public static boolean isBackendThread() {
        return Thread.currentThread().equals(Backend.THREAD);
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
        static final AtomicLong BUSY_SINCE_NS = new AtomicLong();
        static final Thread THREAD = Daemons.start("log", Backend::run);

        static {
            try {
                Runtime.getRuntime().addShutdownHook(new Thread(Log::flush, "workerbridge-log-flush"));
            } catch (IllegalStateException e) {
                // The JVM is exiting already.
            }
        }

        static boolean isBlocked() {
            long sinceNs = BUSY_SINCE_NS.get();
            return sinceNs != 0 && System.nanoTime() - sinceNs > BLOCKED_AFTER_NS;
        }

        private static void run() {
            while (true) {
                try {
                    BUSY_SINCE_NS.set(0);
                    Runnable line = LINES.take();
                    BUSY_SINCE_NS.set(System.nanoTime());
                    line.run();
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
