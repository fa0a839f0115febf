package io.workerbridge.journal.running;

import static java.util.Objects.requireNonNullElse;

import io.workerbridge.journal.JournalErrors;
import java.util.ArrayList;
import java.util.List;
import net.openhft.chronicle.core.Jvm;
import net.openhft.chronicle.core.Memory;
import net.openhft.chronicle.core.OS;
import net.openhft.chronicle.core.onoes.ExceptionHandler;

/** What Chronicle needs from the JVM, checked before it can fail in ways that name no cause. */
final class ChronicleRuntime {
    /** Chronicle's classes initialize each other in circles, so two threads that began at once could deadlock. */
    static final Object LOADING = new Object();

    private static final ExceptionHandler TO_LOG = (logger, message, thrown) ->
            JournalErrors.LOG.warn("Chronicle: {} {}", message, thrown == null ? "" : thrown.toString());

    /** Well past the count of calls at which the JVM compiles a method. */
    private static final int CALLS_TO_COMPILE = 2000;

    private ChronicleRuntime() {}

    /** Throws if a JVM flag is missing, and turns off what Chronicle would do of its own accord. */
    static void prepare() {
        Module base = Object.class.getModule();
        Module self = ChronicleRuntime.class.getModule();
        List<String> missing = new ArrayList<>();
        if (!base.isOpen("java.lang.reflect", self)) {
            missing.add("--add-opens java.base/java.lang.reflect=ALL-UNNAMED");
        }
        for (String name : List.of("sun.nio.ch", "jdk.internal.misc", "jdk.internal.ref")) {
            if (!base.isExported(name, self)) {
                missing.add("--add-exports java.base/" + name + "=ALL-UNNAMED");
            }
        }
        if (!missing.isEmpty()) {
            throw JournalErrors.failure("the journal needs these JVM flags: " + String.join(" ", missing));
        }
        // The disk monitor remembers every queue's path for ever, and the journal watches the disk itself.
        for (String feature : List.of("announcer", "analytics", "disk.monitor")) {
            System.getProperties().putIfAbsent("chronicle." + feature + ".disable", "true");
        }
        System.getProperties().putIfAbsent("disable.perf.info", "true");
        // With assertions on, it would remember something of every segment for as long as the thread lives.
        System.getProperties().putIfAbsent("disable.ctl.orphan.tracking", "true");
    }

    /**
     * Loads Chronicle without letting it read a {@code system.properties} from the working directory into the process.
     * Throws if it cannot work in this JVM.
     */
    static void load() {
        prepare();
        synchronized (LOADING) {
            loadAlone();
        }
    }

    private static void loadAlone() {
        boolean isOurs = System.getProperties()
                        .putIfAbsent(Jvm.SYSTEM_PROPERTIES, "io/workerbridge/journal/chronicle.properties")
                == null;
        try {
            Jvm.init();
            compileAtomicOperations();
        } catch (RuntimeException | LinkageError | AssertionError e) {
            throw JournalErrors.failure(
                    "Chronicle cannot run in this JVM; from Java 23 on it needs --sun-misc-unsafe-memory-access=allow",
                    requireNonNullElse(e.getCause(), e));
        } finally {
            if (isOurs) {
                System.clearProperty(Jvm.SYSTEM_PROPERTIES);
            }
        }
    }

    /** Sends this thread's Chronicle warnings to the log that cannot block. Other threads may be an embedder's. */
    static void logWithoutBlocking() {
        Jvm.setThreadLocalExceptionHandlers(TO_LOG, TO_LOG, ExceptionHandler.ignoresEverything());
    }

    /**
     * Chronicle uses atomic operations on its mapped files. If someone has cut such a file short, a compiled one
     * throws, and the journal can say what happened, but an interpreted one crashes the JVM.
     */
    private static void compileAtomicOperations() {
        Memory memory = OS.memory();
        long address = memory.allocate(Long.BYTES);
        for (int i = 0; i < CALLS_TO_COMPILE; i++) {
            memory.compareAndSwapInt(address, 0, 0);
            memory.compareAndSwapLong(address, 0, 0);
            memory.addLong(address, 0);
        }
        memory.freeMemory(address, Long.BYTES);
    }
}
