package io.workerbridge.tools.process;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.SECONDS;

import io.workerbridge.support.Daemons;
import io.workerbridge.support.Uninterruptibly;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.OutputStream;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.agrona.CloseHelper;

/** A server in a child JVM, on loopback. It exits when its standard input closes, so it never outlives its parent. */
public final class ChildServer implements AutoCloseable {
    /** What a server prints, before its address, once it is ready. */
    public static final String READY = "listening on ";

    /** A model may take long to load. */
    private static final long START_TIMEOUT_S = 600;

    private static final long STOP_TIMEOUT_S = 60;

    private final Process process;
    private final int port;

    private ChildServer(Process process, int port) {
        this.process = process;
        this.port = port;
    }

    /** Runs {@code workerbridge serve} on a free port. */
    public static ChildServer worker(Path journal, Path log, List<String> options) throws IOException {
        return command(List.of("serve", "--journal", journal.toString()), log, options);
    }

    /** Runs {@code workerbridge relay} on a free port. */
    public static ChildServer relay(int workerPort, Path log, List<String> options) throws IOException {
        return command(List.of("relay", "127.0.0.1:" + workerPort), log, options);
    }

    private static ChildServer command(List<String> command, Path log, List<String> options) throws IOException {
        List<String> arguments = new ArrayList<>(
                List.of("-jar", System.getProperty("workerbridge.jar", System.getProperty("java.class.path"))));
        arguments.addAll(command);
        arguments.addAll(List.of("--port", "0", "--exit-with-stdin"));
        arguments.addAll(options);
        return start(arguments, log);
    }

    /** Runs a class from this JVM's class path. */
    public static ChildServer main(Class<?> type, Path log, String... options) throws IOException {
        List<String> arguments = new ArrayList<>(List.of("-cp", System.getProperty("java.class.path"), type.getName()));
        arguments.addAll(List.of(options));
        return start(arguments, log);
    }

    /** This JVM's command, without the flags that only one process can have. */
    public static List<String> java() {
        List<String> command = new ArrayList<>(
                List.of(Path.of(System.getProperty("java.home"), "bin", "java").toString()));
        ManagementFactory.getRuntimeMXBean().getInputArguments().stream()
                .filter(flag -> !flag.startsWith("-agentlib") && !flag.contains("jmxremote"))
                .forEach(command::add);
        return command;
    }

    /** For the server's side: runs something, on another thread, once the parent has gone or let go. */
    public static void onEndOfStdin(Runnable action) {
        Daemons.start("stdin", () -> {
            try {
                System.in.transferTo(OutputStream.nullOutputStream());
            } catch (IOException e) {
                // A broken pipe also means that the parent has gone.
            }
            action.run();
        });
    }

    public int port() {
        return port;
    }

    public long pid() {
        return process.pid();
    }

    /** Sends SIGKILL, and waits for the death. */
    public void kill() {
        process.toHandle().destroyForcibly();
        // For a process that ended long ago, onExit would wait for whichever has its pid now.
        Uninterruptibly.await(process::waitFor);
    }

    /** Asks the server to stop, and kills it if it does not. */
    @Override
    public void close() {
        CloseHelper.quietClose(process.getOutputStream());
        Uninterruptibly.await(() -> process.waitFor(STOP_TIMEOUT_S, SECONDS));
        kill();
    }

    private static ChildServer start(List<String> arguments, Path log) throws IOException {
        List<String> command = java();
        command.addAll(arguments);
        ProcessBuilder builder =
                new ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.appendTo(log.toFile()));
        // Such variables are meant for a real worker on this machine, and not for this child.
        builder.environment().keySet().removeIf(name -> name.startsWith("WORKERBRIDGE_"));
        Process process = builder.start();
        CompletableFuture<Boolean> ready = new CompletableFuture<>();
        CompletableFuture.delayedExecutor(START_TIMEOUT_S, SECONDS).execute(() -> {
            if (!ready.isDone()) {
                process.destroyForcibly();
            }
        });
        BufferedReader output = process.inputReader(UTF_8);
        for (String line = output.readLine(); line != null; line = output.readLine()) {
            if (line.startsWith(READY)) {
                ready.complete(true);
                return new ChildServer(process, Integer.parseInt(line.substring(line.lastIndexOf(':') + 1)));
            }
        }
        process.onExit().join();
        // The command's own last line gives the reason. Only a crash needs the whole log.
        String reason = Files.readString(log).strip().replaceFirst("(?sm).*^workerbridge: ", "");
        throw new IOException("a server did not start: " + reason);
    }
}
