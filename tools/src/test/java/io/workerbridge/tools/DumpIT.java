package io.workerbridge.tools;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.ClientListener;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.journal.JournalConfig;
import io.workerbridge.journal.SyncMode;
import io.workerbridge.journal.running.Journal;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

class DumpIT extends Cli {
    private static final String HOSTILE = "=cmd|' /C calc'!A0,\"\u001b[2J\n\u202E\u009B";

    @BeforeEach
    void storeResults() {
        store(IntStream.rangeClosed(1, 100)
                .mapToObj(id -> id % 10 == 0
                        ? new Result.Failure(ActionRef.of(id, ActionType.LOAD_WEIGHTS), 53, HOSTILE)
                        : output(id, ("body of " + id + ".").getBytes(UTF_8))));
        try (Journal journal =
                Journal.open(new JournalConfig(journal(), SyncMode.NEVER, 1 << 30, Duration.ofDays(1)))) {
            journal.acknowledge(60);
        }
    }

    @Test
    void filtersCombine() {
        assertThat(sequences("--from", 5, "--to", 7)).containsExactly(5, 6, 7);
        assertThat(sequences("--last", 2)).containsExactly(99, 100);
        assertThat(sequences("--last", 3, "--errors", "--to", 95)).containsExactly(70, 80, 90);
        assertThat(sequences("--last", 50, "--type", "load-weights", "--unacknowledged"))
                .containsExactly(70, 80, 90, 100);
        assertThat(sequences("--action-id", "3,20", "--type", "error", "--since", "10m"))
                .containsExactly(20);
        assertThat(sequences("--until", "yesterday")).isEmpty();
        assertThat(run("dump", "--body", 42).ok().out()).isEqualTo("body of 42.");
        assertThat(run("dump", "--body", 101).complaint(1)).contains("sequences 1 to 100");
    }

    @Test
    void textStaysTextInEveryFormat() throws IOException {
        List<String> text = run("dump", "--from", 9, "--to", 10).ok().lines();
        assertThat(text).hasSize(3);
        assertThat(text.get(2)).endsWith("\\u001b[2J\\n\\u202e\\u009b");
        assertThat(text.get(2).indexOf("load_weights_cache_full"))
                .isEqualTo(text.get(0).indexOf("STATUS"))
                .isEqualTo(text.get(1).indexOf("success"));

        List<String> csv =
                run("dump", "--from", 10, "--to", 10, "--format", "csv").ok().lines();
        assertThat(csv).hasSize(2);
        assertThat(csv.get(1)).contains(",\"'=cmd|' /C calc'!A0,\"\"\\u001b");

        String line = run("dump", "--from", 10, "--to", 10, "--format", "json")
                .ok()
                .out()
                .strip();
        JsonNode json = new ObjectMapper().readTree(line);
        assertThat(line).matches("[ -~]+");
        assertThat(json.get("message").asText()).isEqualTo(HOSTILE);
        assertThat(json.get("time").asText()).matches(".*\\.\\d{9}Z");
        assertThat(json.get("acknowledged").asBoolean()).isTrue();
    }

    @Test
    void statSumsUp() throws IOException {
        JsonNode stat = new ObjectMapper()
                .readTree(run("stat", "--detail", "--format", "json").ok().out());
        assertThat(Stream.of(
                                "/first_sequence",
                                "/last_sequence",
                                "/acknowledged_sequence",
                                "/backlog_results",
                                "/by_type/infer",
                                "/by_status/load_weights_cache_full",
                                "/runs/1/first_sequence")
                        .map(path -> stat.at(path).asInt()))
                .containsExactly(1, 100, 60, 40, 90, 10, 101);
        serve("--worker", "echo").port();
        assertThat(run("stat").ok().out()).containsPattern("worker +running").contains("40 results");
        assertThat(run("repair").complaint(1)).contains("in use");
    }

    @Test
    void damageIsNamedThenRepairedAndTheClientReportsTheGap() throws Exception {
        Path file = journal().resolve("queue/19700101-0005V.cq4");
        byte[] bytes = Files.readAllBytes(file);
        bytes[new String(bytes, US_ASCII).indexOf("body of 75.")] ^= 1;
        Files.write(file, bytes);

        Outcome dump = run("dump");
        assertThat(dump.complaint(1)).contains("sequence 75", "19700101-0005V.cq4");
        assertThat(dump.lines()).hasSize(100);
        run("dump", "--to", 74).ok();
        assertThat(shell("\"$wb\" verify | true").status())
                .as("a closed pipe hides no damage")
                .isEqualTo(1);
        assertThat(run("verify").complaint(1)).contains("workerbridge repair");
        assertThat(run("serve", "--port", 0).complaint(1))
                .contains("sequence 75", "19700101-0005V.cq4", "workerbridge repair workerbridge-journal");
        assertThat(run("repair").ok().out())
                .contains("lost: sequence 75", "1 unacknowledged", "99 results kept, 1 lost");
        run("verify").ok();

        List<Object> heard = new CopyOnWriteArrayList<>();
        Running worker = serve();
        ClientConfig config = ClientConfig.builder("127.0.0.1", worker.port())
                .listener(new ClientListener() {
                    @Override
                    public void onGap(long first, long last) {
                        heard.add(first + "-" + last);
                    }
                })
                .build();
        closing(WorkerClient.connect(config, results -> heard.add(results.get(0).actionId())))
                .submit(new Action.ClearCache(0))
                .get();
        assertThat(heard).containsSequence(74, "75-75", 76).endsWith(100, 0);
        await().untilAsserted(() -> assertThat(worker.log()).contains("from sequence 61, 39 to replay"));
    }

    @Test
    void followsThroughRollsRetentionAndRestarts() throws Exception {
        Running follower = start("dump", "--follow", "--last", 1, "--format", "csv");
        await().until(() -> follower.output().contains("\n100,"));
        Payload input = Payload.wrap(new byte[40_000]);
        for (int run = 0; run < 2; run++) {
            Running worker = serve("--worker", "echo", "--max-journal", "1m");
            WorkerClient client = connect(worker);
            for (int i = 1; i <= 40; i++) {
                client.submit(new Action.Infer(i, 0, 0, 1, input)).get();
                if (i % 10 == 0) {
                    await().pollInterval(Duration.ofMillis(10))
                            .until(() -> follower.output()
                                    .contains("\n" + client.position().sequence() + ","));
                }
            }
            client.close();
            worker.kill();
        }
        assertThat(follower.output().lines()).hasSize(82);
        assertThat(follower.log()).isEmpty();
        assertThat(sequences().get(0)).isGreaterThan(100);
    }

    @Test
    @Tag("long")
    void streamsInASmallHeapAndEndsQuietlyAtAClosedPipeButNotAtAFullDisk() {
        store(IntStream.range(0, 300_000).mapToObj(id -> output(id, new byte[0])));
        environment.put("JAVA_OPTS", "-Xmx16m");
        assertThat(shell("\"$wb\" dump --format json | wc -l").ok().out().strip())
                .isEqualTo("300100");
        assertThat(shell("\"$wb\" dump | head -n 2").ok().err()).isEmpty();
        assertThat(shell("\"$wb\" dump > /dev/full").complaint(1)).contains("cannot write");
    }

    private List<Integer> sequences(Object... options) {
        return run(Stream.concat(Stream.of("dump"), Stream.of(options)).toArray()).ok().lines().stream()
                .skip(1)
                .map(line -> Integer.parseInt(line.substring(0, 10).strip()))
                .toList();
    }
}
