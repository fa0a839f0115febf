package io.workerbridge.tools.bench;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class BenchIT extends Cli {
    private static final String BRIEFLY = "$wb bench --warmup 0 --duration 30ms --json b.json --svg b.svg ";

    @ParameterizedTest
    @ValueSource(strings = {"closed", "pipelined", "fixed-rate", "replay"})
    @Tag("long")
    void benchWritesItsFiguresAndCleansUp(String mode) throws IOException {
        Path scratch = Files.createDirectory(directory.resolve("scratch"));
        Outcome bench = run(
                        "bench",
                        "--mode",
                        mode,
                        "--borrow=" + mode.equals("replay"),
                        "--input",
                        100,
                        "--output",
                        "1k",
                        "--count",
                        500,
                        "--warmup",
                        0,
                        "--duration",
                        "100ms",
                        "--turns",
                        1,
                        "--dir",
                        scratch,
                        "--json",
                        "b.json",
                        "--hdr-log",
                        "b.hlog",
                        "--svg",
                        "b.svg")
                .ok();
        assertThat(bench.out()).containsSubsequence("p50", "workerbridge", "floor", "ratio");
        assertThat(read(directory.resolve("b.json")))
                .contains("\"mode\":\"" + mode)
                .containsPattern("\"result_bytes\":12\\d\\d");
        assertThat(read(directory.resolve("b.hlog"))).contains("Tag=floor", "Tag=workerbridge");
        assertThat(read(directory.resolve("b.svg"))).contains("<polyline").doesNotContain("NaN");
        assertThat(scratch).isEmptyDirectory();
    }

    @Test
    @Tag("long")
    void benchSetsTlsAgainstAFloorWithTls() {
        shell(manualBlock("operations.md", "bash")).ok();
        String options = "bench --tls-floor --warmup 0 --duration 50ms --turns 1 --mode pipelined --input 100k"
                + " --tls-cert controller.pem --tls-key controller.key --tls-ca ca.pem"
                + " --serve-option=--tls-cert=worker.pem --serve-option=--tls-key=worker.key"
                + " --serve-option=--tls-client-ca=ca.pem";

        assertThat(run((Object[]) options.split(" ")).ok().out()).containsSubsequence("the floor has TLS", "ratio");
        assertThat(run("bench", "--tls-floor").complaint(2)).contains("needs the TLS files of both ends");
    }

    @ParameterizedTest
    @CsvSource({"--model=m,runs no --model", "--function=f,has no --function", "--setting=a=,two to five"})
    @Tag("long")
    void whatWouldMeasureSomethingElseIsRefused(String option, String complaint) {
        assertThat(run("bench", option).complaint(2)).contains(complaint);
    }

    @Test
    void benchHandsItsWorkerAnOptionThatItHasItself() {
        assertThat(run("bench", "--serve-option=--tls-cert=absent.pem").err()).contains("did not start", "--tls-");
    }

    @ParameterizedTest
    @CsvSource({"--mode=first-second,warm", "--relay=yield,direct"})
    @Tag("long")
    void benchMeasuresAStartAndARelay(String option, String reference) {
        assertThat(run(
                                "bench",
                                option,
                                "--warmup",
                                0,
                                "--duration",
                                "50ms",
                                "--turns",
                                1,
                                "--serve-option=--warm-up=0",
                                "--json",
                                "-")
                        .ok()
                        .out())
                .contains("\"" + reference + "\":{", "\"ratio\":{\"p50\":");
    }

    @Test
    @Tag("long")
    void eachSettingGetsItsOwnOptionsAndARatio() throws IOException {
        Outcome bench = shell(
                        BRIEFLY + "--turns 3 --input 1 --setting small= --setting 'large=-o \"output-bytes=5000\"'")
                .ok();

        assertThat(bench.out()).containsSubsequence("small", "large", "large over small, in 3 turns", "p50", "turns:");
        assertThat(json().at("/settings/1/worker_options").toString()).endsWith("\"-o\",\"output-bytes=5000\"]");
        assertThat(json().at("/settings/1/ratio/p99/within_noise").isBoolean()).isTrue();
        assertThat(json().fieldNames()).toIterable().contains("version", "jvm", "cores", "file_system");
        assertThat(read(directory.resolve("b.svg")))
                .contains(">small<", ">large<")
                .doesNotContain("NaN");
        assertThat(shell(BRIEFLY + "--setting a= --setting b=--nonsense").err()).contains("in setting b", "--nonsense");
    }

    @Test
    @Tag("long")
    void aSweepOfAModelEndsInSaturation() throws IOException {
        Outcome bench = shell(BRIEFLY
                        + "--mode sweep --turns 1 --rate 200 --p99 1h --worker emulated --model builtin:resnet50")
                .ok();

        JsonNode steps = json().at("/settings/0/steps");
        assertThat(steps.get(0).get("rate").asInt()).isEqualTo(200);
        assertThat(steps.get(steps.size() - 1).get("saturated").asBoolean()).isTrue();
        assertThat(bench.out()).containsSubsequence("rate/s", "saturated", "a p99 of 1h");
        assertThat(read(directory.resolve("b.svg")))
                .contains("<circle", "p99 limit")
                .doesNotContain("NaN");
    }

    @Test
    @Tag("long")
    void aPythonModelGetsTheUsersInputsAndItsOwnTimeIsReported() throws IOException {
        Files.writeString(directory.resolve("rows.jsonl"), "0.02\n");
        Files.writeString(directory.resolve("bad.jsonl"), "\n\"text\"\n");
        String model = " --turns 1 --worker process -- python3 -c"
                + " 'import time, workerbridge as w; w.serve(time.sleep, codec=\"json\")'";

        assertThat(shell(BRIEFLY + "--inputs rows.jsonl" + model).ok().out())
                .contains("own execution took")
                .doesNotContain("never");
        assertThat(json().at("/workerbridge/execution_ns/p50").asLong())
                .isGreaterThanOrEqualTo(20_000_000)
                .isLessThanOrEqualTo(json().at("/workerbridge/latency_ns/p50").asLong());
        assertThat(shell(BRIEFLY + model).ok().out()).contains("never reaches the worker's function");
        assertThat(shell(BRIEFLY + "--inputs bad.jsonl" + model).complaint(1))
                .contains("TypeError", "line 2 of bad.jsonl");
        assertThat(shell(BRIEFLY + "--input 9" + model).complaint(1)).contains("random bytes", "--inputs");
    }

    private JsonNode json() throws IOException {
        return new ObjectMapper().readTree(directory.resolve("b.json").toFile());
    }
}
