package io.workerbridge.tools.worker.process;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.concurrent.TimeUnit.NANOSECONDS;

import io.workerbridge.support.Uninterruptibly;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.agrona.CloseHelper;

/**
 * A command and all that it starts, in a session of their own. A guard process kills them when its standard input
 * ends, as it does when this JVM dies in any way. What they print goes to the log.
 */
final class ProcessGroup {
    private static final String GUARD = "read -r pid && { read -r _; kill -s KILL -- $pid -$pid; }";

    /** The command starts only once its guard knows of it. */
    private static final String GATE = "read -r _ && exec \"$@\" </dev/null";

    private static final List<String> SIGNALS =
            List.of("HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM".split(" "));

    /** Java and the shell both report a signal as this plus its number. */
    private static final int SIGNALLED = 128;

    private final Process guard;
    private final Process process;
    private final ChildOutput output;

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
            ProcessBuilder builder =
                    new ProcessBuilder("setsid", "sh", "-c", GATE, "workerbridge").redirectErrorStream(true);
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

    /** Gives it a moment to end by itself, kills what is left, and says how the command ended. */
    String end(Duration grace) {
        Uninterruptibly.await(() -> process.waitFor(grace.toNanos(), NANOSECONDS));
        kill();
        Uninterruptibly.await(process::waitFor);
        int status = process.exitValue();
        int signal = status - SIGNALLED;
        return 1 <= signal && signal <= SIGNALS.size()
                ? "was killed by SIG" + SIGNALS.get(signal - 1)
                : "exited with status " + status;
    }

    /** Any thread may call this. */
    void kill() {
        // A descendant with a session of its own is beyond the guard's reach.
        process.descendants().forEach(ProcessHandle::destroyForcibly);
        CloseHelper.quietClose(guard.getOutputStream());
        process.toHandle().destroyForcibly();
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
