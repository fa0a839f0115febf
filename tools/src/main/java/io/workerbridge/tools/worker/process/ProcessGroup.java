package io.workerbridge.tools.worker.process;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.support.Uninterruptibly;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import org.agrona.CloseHelper;

/**
 * A command and all that it starts, in a session of their own. A guard process ends them when its standard input ends,
 * as it does when this JVM dies in any way. What they print goes to the log.
 */
final class ProcessGroup {
    /**
     * The command's helpers get SIGTERM and two seconds. Python's resource tracker ignores that signal, and uses the
     * time to remove the shared memory and semaphores that would keep the next child from starting.
     */
    private static final String GUARD = """
            read -r pid || exit
            read -r _
            kill -s KILL -- $pid
            kill -s TERM -- -$pid
            tries=100
            while [ $((tries -= 1)) -gt 0 ] && kill -s 0 -- -$pid; do sleep 0.02; done
            kill -s KILL -- -$pid
            """;

    /** The command starts only once its guard knows of it. */
    private static final String GATE = "read -r _ && exec \"$@\" </dev/null";

    private static final List<String> SIGNALS =
            List.of("HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM".split(" "));

    /** Java and the shell both report a signal as this plus its number, and cannot tell it from that status. */
    private static final int SIGNALLED = 128;

    private final Process guard;
    private final Process process;
    private final ChildOutput output;

    /** Those with a session of their own are beyond the guard's reach. */
    private final Set<ProcessHandle> descendants = ConcurrentHashMap.newKeySet();

    private ProcessGroup(Process guard, Process process, String name) {
        this.guard = guard;
        this.process = process;
        output = new ChildOutput(process.getInputStream(), name);
    }

    static ProcessGroup start(List<String> command, Map<String, String> environment, String name) throws IOException {
        Process guard = new ProcessBuilder("setsid", "sh", "-c", GUARD)
                .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                .redirectError(ProcessBuilder.Redirect.DISCARD)
                .start();
        Process process = null;
        try {
            ProcessBuilder builder = new ProcessBuilder("sh", "-c", GATE, "workerbridge").redirectErrorStream(true);
            builder.command().addAll(ChildEnvironment.RESTORING_COMMAND);
            builder.command().add("setsid");
            builder.command().addAll(command);
            builder.environment().putAll(environment);
            process = builder.start();
            writeLine(guard, Long.toString(process.pid()));
            writeLine(process, "");
            return new ProcessGroup(guard, process, name);
        } catch (IOException e) {
            CloseHelper.quietCloseAll(guard.getOutputStream(), process == null ? null : process.getOutputStream());
            throw e;
        }
    }

    long pid() {
        return process.pid();
    }

    /** Completes when the command itself has ended. */
    CompletableFuture<Process> onExit() {
        return process.onExit();
    }

    /** Gives it time to end by itself, ends what is left, and says how the command ended. */
    String end(Duration grace) {
        Uninterruptibly.await(() -> process.waitFor(grace.toNanos(), NANOSECONDS));
        boolean hasExited = !process.isAlive();
        kill();
        Uninterruptibly.await(process::waitFor);
        Uninterruptibly.await(guard::waitFor);
        descendants.forEach(ProcessHandle::destroyForcibly);
        int status = process.exitValue();
        int signal = status - SIGNALLED;
        if (!hasExited) {
            return "did not exit, and was killed";
        }
        return 1 <= signal && signal <= SIGNALS.size()
                ? "exited with status " + status + ", or was killed by SIG" + SIGNALS.get(signal - 1)
                : "exited with status " + status;
    }

    /** Kills the command at once, and starts to end the rest. Any thread may call this. */
    void kill() {
        process.descendants().forEach(descendants::add);
        process.toHandle().destroyForcibly();
        descendants.forEach(ProcessHandle::destroy);
        CloseHelper.quietClose(guard.getOutputStream());
    }

    /** Waits until what it printed is in the log, once it has ended. */
    void awaitOutput() {
        output.awaitEnd();
    }

    /** The end of what it printed, once it has ended. */
    List<String> lastLines() {
        return output.lastLines();
    }

    private static void writeLine(Process reader, String line) throws IOException {
        reader.getOutputStream().write((line + "\n").getBytes(US_ASCII));
        reader.getOutputStream().flush();
    }
}
