package io.workerbridge.tools;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.journal.running.JournalTailer;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Ports;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A real file system of a few megabytes, which needs the right to mount one. */
@Tag("long")
class FullDiskIT extends Cli {
    private Path disk;

    @ParameterizedTest
    @ValueSource(strings = {"tmpfs", "ext4"})
    void whenAnotherProcessFillsTheDiskNothingCrashesOrIsLostAndServiceResumes(String kind) throws Exception {
        mount(kind);
        Running worker = serve("--worker", "echo", "--journal", disk.resolve("journal"), "--port", Ports.reserve());
        Running first = worker;
        int port = worker.port();

        List<Integer> answered = new CopyOnWriteArrayList<>();
        List<String> goodbyes = new CopyOnWriteArrayList<>();
        ClientConfig config = ClientConfig.builder("127.0.0.1", port)
                .listener(new ClientListener() {
                    @Override
                    public void onDisconnected(String reason) {
                        goodbyes.add(reason);
                    }
                })
                .build();
        WorkerClient client = closing(
                WorkerClient.connect(config, results -> results.forEach(result -> answered.add(result.actionId()))));
        Payload input = Payload.wrap(new byte[100_000]);
        for (int id = 0; id < 500; id++) {
            assertThat(client.submit(new Action.Infer(id, 0, 0, 1, input)).get().status())
                    .as("five disks' worth")
                    .isZero();
        }

        Running filler =
                exec("bash", "-c", "while :; do head -c 4096 /dev/zero >> '" + disk + "/filler' 2>/dev/null; done");
        List<CompletableFuture<Result>> futures = new ArrayList<>();
        await().pollInterval(Duration.ofMillis(5)).until(() -> {
            futures.add(client.submit(new Action.Infer(500 + futures.size(), 0, 0, 1, input)));
            shell("cat /dev/zero >> '" + disk + "/filler' || true");
            return first.log().contains("refusing new actions")
                    && goodbyes.stream().anyMatch(reason -> reason.contains("goodbye") && reason.contains("journal"));
        });

        assertThat(worker.process().isAlive()).as(worker.log()).isTrue();
        worker.kill();
        worker = serve("--worker", "echo", "--journal", disk.resolve("journal"), "--port", port);
        assertThat(worker.port()).as("it starts on a full disk").isEqualTo(port);

        filler.kill();
        await().ignoreExceptions().until(() -> Files.deleteIfExists(disk.resolve("filler")));
        assertThat(futures)
                .allMatch(future -> future.join() instanceof Result.Infer
                        || ((Result.Failure) future.join()).message().contains("journal"));
        await().until(() ->
                client.submit(new Action.Infer(-1, 0, 0, 1, input)).get().status() == 0);
        assertThat(answered.stream().filter(id -> id >= 0))
                .containsExactlyInAnyOrderElementsOf(
                        IntStream.range(0, 500 + futures.size()).boxed().toList());
        client.close();
        worker.stop().ok();
        run("verify", disk.resolve("journal")).ok();
    }

    @Test
    void anOutputThatIsLargerThanTheDiskGetsAnErrorThatSaysSo() throws Exception {
        mount("tmpfs");
        environment.put("JAVA_OPTS", "-Xmx256m");
        WorkerClient client =
                connect(serve(plugIn(FaultyProvider.class, "faulty", "--journal", disk.resolve("journal"))));

        Result result = client.submit(new Action.Infer(1, FaultyProvider.ANSWERS_50_MB, 0, 1, Payload.EMPTY))
                .get(2, MINUTES);

        assertThat(((Result.Failure) result).message()).contains("50000000 bytes", "disk has room for");
        assertThat(client.submit(new Action.Infer(2, 0, 0, 1, Payload.EMPTY))
                        .get()
                        .status())
                .isZero();
    }

    @Test
    void anOutputThatWasComputedWhileTheDiskWasFullIsStoredOnceThereIsRoom() throws Exception {
        mount("tmpfs");
        Path child = Path.of("src/test/python/child.py").toAbsolutePath();
        Running worker = serve("--journal", disk.resolve("journal"), "--worker", "process", "--", "python3", child);
        WorkerClient client = connect(worker);
        byte[] input = Arrays.copyOf(("await go" + " ".repeat(200)).getBytes(UTF_8), 2 << 20);
        CompletableFuture<Result> result = client.submit(new Action.Infer(1, 0, 0, 1, Payload.wrap(input)));
        await().until(() -> worker.log().contains("awaiting go"));

        await().until(() -> shell("cat /dev/zero >> disk/filler || touch go").status() == 0
                && worker.log().contains("disk is full"));
        Files.delete(disk.resolve("filler"));

        assertThat(result.get(2, MINUTES).status()).isZero();
    }

    @Test
    void aJournalOfFormatOneIsServedFromADiskTooFullForItsQueue() throws Exception {
        mount("tmpfs");
        Path journal = Files.createDirectory(disk.resolve("journal"));
        Path jar = Path.of(System.getProperty("java.home"), "bin", "jar");
        Path archive = Path.of("../journal/src/test/resources/format-1.zip").toAbsolutePath();
        shell("cd disk/journal; '" + jar + "' xf '" + archive + "'; cat /dev/zero > ../filler || true")
                .ok();

        try (Journal opened = Journal.open(new JournalConfig(journal, SyncMode.INTERVAL, 1 << 30, Duration.ofDays(1)));
                JournalTailer tailer = opened.tailer(41)) {
            assertThat(opened.shortage()).contains("disk is full");
            assertThat(tailer.poll().sequence()).isEqualTo(41);
            Files.delete(disk.resolve("filler"));
            await().until(() -> opened.shortage() == null && Files.exists(journal.resolve("queue/metadata.cq4t")));
        }
    }

    private void mount(String kind) throws IOException {
        disk = Files.createDirectory(directory.resolve("disk"));
        Outcome mounted = shell(
                kind.equals("tmpfs")
                        ? "mount -t tmpfs -o size=10m tmpfs disk"
                        : "truncate -s 16M image; mkfs.ext4 -q -m 0 -b 4096 image; mount -o loop image disk");
        assumeTrue(mounted.status() == 0, "cannot mount: " + mounted.err());
        closing(() ->
                new ProcessBuilder("umount", "--lazy", disk.toString()).start().waitFor());
    }
}
