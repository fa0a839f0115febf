package io.workerbridge.tools;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.testing.Proxy;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.openhft.chronicle.queue.ChronicleQueue;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Chronicle's own tools, in processes that have no class of ours, against a real worker. */
class ChronicleIT extends Cli {
    @BeforeEach
    void findJavaAndOnlyChroniclesJars() throws IOException {
        Path lib = Files.createDirectory(directory.resolve("lib"));
        try (DirectoryStream<Path> jars = Files.newDirectoryStream(
                Path.of("target/lib").toAbsolutePath(), "{chronicle,posix,commons-cli,slf4j}-*.jar")) {
            for (Path jar : jars) {
                Files.createSymbolicLink(lib.resolve(jar.getFileName()), jar);
            }
        }
        environment.put("PATH", Path.of(System.getProperty("java.home"), "bin") + ":" + System.getenv("PATH"));
        environment.put("LIB", lib.toString());
    }

    @Test
    @Tag("long")
    void theManualsReaderFollowsAWorkerThroughRollsRetentionAndKills() throws Exception {
        Files.writeString(directory.resolve("Follow.java"), manualBlock("chronicle.md", "java"));
        Object[] options = {"--worker", "echo", "--max-journal", "4m"};
        Running worker = serve(options);
        Proxy network = closing(new Proxy());
        network.leadTo(worker.port());
        Running reader = exec("bash", "-c", manualBlock("chronicle.md", "bash") + "\nexec " + command("Follow.java"));
        WorkerClient client = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", network.port()).build()));
        Payload input = Payload.wrap(new byte[5000]);

        for (int round = 1; round <= 18; round++) {
            List<CompletableFuture<Result>> futures = IntStream.range(0, 100)
                    .mapToObj(id -> client.submit(new Action.Infer(id, 0, 0, 1, input)))
                    .toList();
            if (round % 6 == 3) {
                futures.get(round).get();
                worker.kill();
                network.leadTo(0);
                worker = serve(options);
                network.leadTo(worker.port());
            }
            futures.forEach(CompletableFuture::join);
            // Retention does not wait for another process's tailer, so the test does.
            String lastLine = "result " + 100 * round + " has 5000 bytes\n";
            await().until(() ->
                    reader.output().contains(lastLine) || !reader.process().isAlive());
        }

        assertThat(reader.output().lines())
                .as(reader.log())
                .containsExactlyElementsOf(IntStream.rangeClosed(1, 1800)
                        .mapToObj(sequence -> "result " + sequence + " has 5000 bytes")
                        .toList());
        assertThat(journal().resolve("queue/19700101-0005V.cq4")).doesNotExist();
        assertThat(reader.log()).doesNotContain("\tat ");
    }

    @Test
    void chronicleReaderMainPrintsEveryResult() throws IOException {
        store(Stream.of(output(1, "hello".getBytes(UTF_8)), output(2, new byte[0])));
        store(Stream.of(output(3, new byte[] {-1, 0})));

        Outcome printed = shell(manualBlock("chronicle.md", "bash") + "\n" + command("ChronicleReaderMain"))
                .ok();
        assertThat(printed.out())
                .containsSubsequence("result: {", "sequence: 1,", "time: ", "type: 103", "header: ", "body: hello")
                .containsSubsequence("sequence: 2,", "sequence: 3,", "body: !!binary /wA=");
        assertThat(printed.err().lines().filter(line -> !line.contains("Overriding roll length from existing")))
                .noneMatch(line -> line.contains("Exception") || line.contains("WARN"));
    }

    /** By default Chronicle maps 64 MiB at a time, and 16 MiB beyond. */
    @Test
    @Tag("long")
    void chronicleReaderMainReadsALargeResultAcrossTheEndOfADefaultBlock() {
        byte[] text = "x".repeat(30 << 20).getBytes(UTF_8);
        try (WorkerServer server =
                WorkerServer.launch(ServerConfig.builder(journal()).port(0).build(), controller -> actions -> {})) {
            server.sendResults(List.of(output(1, text), output(2, text), output(3, text)));
        }

        Outcome counted = shell(manualBlock("chronicle.md", "bash") + "\nset -o pipefail\n"
                        + command("ChronicleReaderMain") + " | grep -c sequence:")
                .ok();
        assertThat(counted.out()).isEqualTo("3\n");
    }

    @Test
    void anotherAppenderStopsTheWorkerWithALineThatSaysSo() throws Exception {
        Running worker = serve("--worker", "echo");
        connect(worker).submit(new Action.ClearCache(1)).get();
        // Chronicle's own appender throws if it meets a spare that is half made.
        Path spare = new JournalFiles(journal()).cycle(2).sparePath();
        await().until(() -> Files.exists(spare));

        try (ChronicleQueue queue =
                ChronicleQueue.singleBuilder(journal().resolve("queue")).build()) {
            queue.createAppender().writeText("not a result");
        }
        Outcome ended = worker.finish();
        assertThat(ended.status()).isEqualTo(1);
        assertThat(ended.err())
                .contains("another program's Chronicle appender wrote to")
                .doesNotContain("\tat ");
    }

    /** The manual's command that has a word in it. */
    private static String command(String word) {
        return read(Path.of("../docs/chronicle.md"))
                .lines()
                .filter(line -> line.startsWith("java ") && line.contains(word))
                .findFirst()
                .orElseThrow();
    }
}
