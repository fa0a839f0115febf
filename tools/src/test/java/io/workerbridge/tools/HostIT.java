package io.workerbridge.tools;

import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A real process on a host that gives it little, or whose operator is careless. */
@Tag("long")
class HostIT extends Cli {
    @Test
    void aSecondWorkerIsRefusedThoughTheLockFileWasRemovedWhileTheFirstWasPaused() throws Exception {
        Running first = serve("--worker", "echo");
        WorkerClient client = connect(first);
        client.submit(new Action.ClearCache(1)).get();
        first.pause();
        shell("rm workerbridge-journal/lock").ok();

        assertThat(shell("\"$wb\" serve --port 0 --warm-up 0 --worker echo --exit-with-stdin </dev/null")
                        .complaint(1))
                .contains("in use");

        first.resume();
        assertThat(client.submit(new Action.ClearCache(2)).get().status()).isZero();
        await().until(() -> run("stat").out().contains("worker        running"));
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "rm -r workerbridge-journal",
                "truncate -s 0 workerbridge-journal/queue/*.cq4",
                "truncate -s 0 workerbridge-journal/queue/*.cq4t"
            })
    void aWorkerWhoseFilesAreTakenUnderLoadEndsWithOneLine(String deed) {
        Running worker = serve("--worker", "echo");
        WorkerClient client = connect(worker);
        Payload input = Payload.wrap(new byte[20_000]);
        CompletableFuture<Result> first = client.submit(new Action.Infer(0, 0, 0, 1, input));
        first.join();
        Thread load = new Thread(() -> {
            while (worker.process().isAlive()) {
                client.submit(new Action.Infer(0, 0, 0, 1, input))
                        .completeOnTimeout(null, 100, MILLISECONDS)
                        .exceptionally(e -> null)
                        .join();
            }
        });
        load.start();

        shell(deed);

        Outcome ended = worker.finish();
        assertThat(ended.status()).as(ended.err()).isEqualTo(1);
        assertThat(ended.err().lines().reduce((earlier, later) -> later).orElseThrow())
                .contains("workerbridge-journal", "while the journal was open");
        assertThat(ended.err()).doesNotContain("\tat ");
    }

    @Test
    void aWorkerWithNoDescriptorsGoesOn() throws Exception {
        Running worker = serve("--worker", "echo", "--sync", "always", "--max-journal", "8m");
        WorkerClient client = connect(worker);
        client.whenConnected().get();
        String limit = "prlimit --pid " + worker.process().pid() + " --nofile=";

        shell(limit + "3:").ok();
        CompletableFuture<Result> future = client.submit(new Action.ClearCache(1));
        await().until(() ->
                worker.log().contains("trying again") || !worker.process().isAlive());
        shell(limit + "1024:").ok();

        assertThat(worker.process().isAlive()).as(worker.log()).isTrue();
        assertThat(future.get().status()).isZero();
        worker.stop().ok();
    }

    @Test
    void aWorkerWithNoDescriptorsAtARollLosesNothing() throws Exception {
        Running worker = serve("--worker", "echo", "--max-journal", "4m");
        WorkerClient client = connect(worker);
        Payload input = Payload.wrap(new byte[20_000]);
        Action infer = new Action.Infer(1, 0, 0, 1, input);
        for (int i = 0; i < 50; i++) {
            client.submit(infer).get();
        }
        String limit = "prlimit --pid " + worker.process().pid() + " --nofile=";
        shell(limit + "3:").ok();

        List<CompletableFuture<Result>> futures =
                IntStream.range(0, 100).mapToObj(i -> client.submit(infer)).toList();
        await().until(() -> worker.log().contains("cannot prepare space")
                || !worker.process().isAlive());
        shell(limit + "1024:").ok();

        assertThat(futures)
                .map(CompletableFuture::join)
                .allMatch(result -> result instanceof Result.Infer echo
                        ? echo.output().equals(input)
                        : ((Result.Failure) result).message().contains("journal cannot grow"));
        await().until(() -> client.submit(infer).get().status() == 0);
        assertThat(worker.stop().ok().err()).doesNotContain("\tat ");
        run("verify").ok();
    }

    @Test
    void aProcessThatStoodStillSaysForHowLong() throws Exception {
        Running worker = serve("--worker", "echo");
        worker.port();
        worker.pause();
        // The length of the pause is the fault itself.
        assertThat(worker.process().waitFor(3, SECONDS)).isFalse();
        worker.resume();

        await().until(() -> worker.log().matches("(?s).*the whole process stood still for \\d{4,} ms.*"));
    }

    @Test
    void thePosixLocaleCanNameAnyDirectory() {
        environment.put("LC_ALL", "C");
        assertThat(shell("name=$(printf 'r\\303\\251pertoire'); mkdir -p in/$name; cd in/$name;"
                                + " \"$wb\" serve --port 0 --warm-up 0 --exit-with-stdin </dev/null"
                                + " >/dev/null; \"$wb\" verify ../$name/workerbridge-journal;"
                                + " ls .. | wc -l; rm -r ../$name")
                        .ok()
                        .lines())
                .containsExactly("ok: 0 results are whole", "1");
    }

    @Test
    void aStartNeedsNoHomeNoTemporaryDirectoryAndNoHugeFilesAndReadsNoStrayProperties() throws IOException {
        Files.writeString(
                directory.resolve("system.properties"),
                "jvm.resource.tracing=true\nchronicle.announcer.disable=false\nstray=read\n");
        environment.merge("JAVA_OPTS", " -Duser.home=? -Djava.io.tmpdir=/proc/none", String::concat);
        Running worker =
                exec("bash", "-c", "ulimit -f 1000000; exec \"$wb\" serve --port 0 --worker echo --warm-up 100ms");

        run("send", worker.port(), "clear-cache").ok();

        assertThat(exec(
                                Path.of(System.getProperty("java.home"), "bin", "jcmd"),
                                worker.process().pid(),
                                "VM.system_properties")
                        .finish()
                        .out())
                .contains("java.version")
                .doesNotContain("stray=");
        assertThat(withoutPauseWarnings(worker.stop().ok().err()).lines())
                .allMatch(line -> line.contains(" INFO ") || line.contains("java.io.tmpdir directory does not exist"));
        assertThat(directory.resolve("?")).doesNotExist();
    }

    @Test
    void stepsOfTheWallClockDeleteNothingEarlyAndHideNothingFromDump() throws Exception {
        Path clock = Files.writeString(directory.resolve("clock"), "+0");
        Map<String, String> real = Map.copyOf(environment);
        environment.putAll(Map.of(
                "LD_PRELOAD",
                shell("faketime now printenv LD_PRELOAD").ok().out().strip(),
                "FAKETIME_TIMESTAMP_FILE",
                clock.toString(),
                "FAKETIME_NO_CACHE",
                "1",
                "FAKETIME_DONT_FAKE_MONOTONIC",
                "1",
                "FAKETIME_FORCE_MONOTONIC_FIX",
                "0"));
        Running worker = serve("--worker", "echo", "--max-journal", "4m", "--retain", "1h");
        environment.clear();
        environment.putAll(real);
        WorkerClient client = connect(worker);
        Payload input = Payload.wrap(new byte[100_000]);

        for (int days : new int[] {0, 3, -3, 0}) {
            Files.move(
                    Files.writeString(directory.resolve("next"), String.format("%+dd", days)),
                    clock,
                    StandardCopyOption.ATOMIC_MOVE);
            await().until(() -> {
                client.submit(new Action.ClearCache(0)).get();
                try (JournalReader reader = JournalReader.open(journal())) {
                    reader.seek(client.position().sequence());
                    long aheadMs =
                            NANOSECONDS.toMillis(reader.next(damage -> {}).timeNs()) - System.currentTimeMillis();
                    return Math.round(aheadMs / 86_400_000.0) == days;
                }
            });
            IntStream.range(0, 5)
                    .forEach(id -> client.submit(new Action.Infer(days, 0, 0, 1, input))
                            .join());
        }

        assertThat(run("dump", "--type", "infer").ok().lines()).hasSize(1 + 20);
        assertThat(run("dump", "--type", "infer", "--since", "1h").ok().lines()).hasSize(1 + 15);
    }
}
