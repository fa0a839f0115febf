package io.workerbridge.tools.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.stream.Stream;

/** Pauses and resumes a process that a test has started. */
public final class Signals {
    private Signals() {}

    /** Sends SIGSTOP, and waits until every thread has stopped. */
    public static void pause(long pid) throws IOException, InterruptedException {
        send("STOP", pid);
        File threads = new File("/proc/" + pid + "/task");
        // A thread may end while they are being read.
        await().ignoreException(UncheckedIOException.class)
                .until(() -> Stream.of(threads.listFiles())
                        .allMatch(thread ->
                                Cli.read(thread.toPath().resolve("stat")).contains(") T ")));
    }

    public static void resume(long pid) throws IOException, InterruptedException {
        send("CONT", pid);
    }

    private static void send(String signal, long pid) throws IOException, InterruptedException {
        Process kill = new ProcessBuilder("bash", "-c", "kill -" + signal + " " + pid).start();
        assertThat(kill.waitFor()).as("the status of kill").isZero();
    }
}
