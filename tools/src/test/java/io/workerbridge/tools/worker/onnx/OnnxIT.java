package io.workerbridge.tools.worker.onnx;

import static io.workerbridge.tools.worker.onnx.TestModels.FLOAT;
import static io.workerbridge.tools.worker.onnx.TestModels.constant;
import static io.workerbridge.tools.worker.onnx.TestModels.floats;
import static io.workerbridge.tools.worker.onnx.TestModels.input;
import static io.workerbridge.tools.worker.onnx.TestModels.longs;
import static io.workerbridge.tools.worker.onnx.TestModels.model;
import static io.workerbridge.tools.worker.onnx.TestModels.node;
import static io.workerbridge.tools.worker.onnx.TestModels.sumAndDifference;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.awaitility.Awaitility.await;

import ai.onnxruntime.OnnxTensor;
import ai.onnxruntime.OrtEnvironment;
import ai.onnxruntime.OrtSession;
import io.workerbridge.api.Action;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.tools.tensor.ElementType;
import io.workerbridge.tools.tensor.Npy;
import io.workerbridge.tools.tensor.Tensor;
import io.workerbridge.tools.testing.Cli;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.FloatBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

class OnnxIT extends Cli {
    private static final int TOKENS = 128;
    private static final int ITEMS = 8;

    @Test
    @Tag("long")
    void miniLmGivesWhatOnnxRuntimeGivesAloneAndInABatch() throws Exception {
        Path model = directory.resolve("minilm.onnx");
        try (InputStream packed = getClass().getResourceAsStream("/all-minilm-l6-v2-q.onnx")) {
            Files.copy(packed, model);
        }
        Outcome unready = run("model", "minilm");
        assertThat(unready.status()).isEqualTo(1);
        assertThat(unready.out()).contains("input_ids", "int64", "[batch_size, sequence_length]");
        Files.writeString(directory.resolve("minilm.json"), unready.out().split("put this in minilm.json: ")[1]);
        Files.writeString(
                directory.resolve("layout"),
                run("model", "minilm", "--format", "json").ok().out());

        String address = serve("--worker", "onnx", "--option", "threads=2").address();
        run("send", address, "load-model-from-disk", "--path", "minilm", "--max-batch", ITEMS)
                .ok();
        run("send", address, "load-weights").ok();
        long[][] ids = new long[ITEMS][TOKENS];
        long[][] mask = new long[ITEMS][TOKENS];
        Random random = new Random(15);
        for (int item = 0; item < ITEMS; item++) {
            for (int token = 0; token < 5 + 10 * item; token++) {
                ids[item][token] = random.nextInt(1000, 30_000);
                mask[item][token] = 1;
            }
        }
        float[] expected = direct(model, ids, mask);

        for (int count : List.of(1, ITEMS)) {
            save("ids.npy", Arrays.copyOf(ids, count));
            save("attention_mask.npy", Arrays.copyOf(mask, count));
            save("zeros.npy", new long[count][TOKENS]);
            run(
                            "send",
                            address,
                            "infer",
                            "--layout",
                            "layout",
                            "--input",
                            "token_type_ids=zeros.npy",
                            "--input",
                            "attention_mask.npy",
                            "--input",
                            "ids.npy",
                            "--output",
                            "out")
                    .ok();
            Tensor embeddings = Npy.decode(Files.readAllBytes(directory.resolve("out/last_hidden_state.npy")));
            assertThat(embeddings.shape()).containsExactly((long) count, (long) TOKENS, 384L);
            assertThat(floats(Payload.wrap(embeddings.data()).toByteArray()))
                    .containsExactly(Arrays.copyOf(expected, count * TOKENS * 384), within(1e-5f));
        }
    }

    @Test
    @Tag("long")
    void aWrongArrayIsNamedBeforeAnythingIsSent() throws IOException {
        Files.write(directory.resolve("m.onnx"), sumAndDifference("n", "2"));
        save("wide.npy", new long[1][2]);
        Files.write(
                directory.resolve("long.npy"),
                Npy.encode(new Tensor(ElementType.FLOAT32, List.of(3L), ByteBuffer.allocate(12))));
        Files.write(
                directory.resolve("good.npy"),
                Npy.encode(new Tensor(ElementType.FLOAT32, List.of(2L), ByteBuffer.allocate(8))));
        Running worker = serve("--worker", "echo");
        String send = "\"$wb\" send " + worker.address() + " infer --layout m.onnx --input good.npy ";

        assertThat(shell(send + "--input wide.npy").complaint(1))
                .contains("wide.npy", "int64", "'y' takes float32 [1, 2]", "astype");
        assertThat(shell(send + "--input long.npy").complaint(1)).contains("long.npy", "[3]", "[1, 2]");
        assertThat(shell(send).complaint(2)).contains("x, y");
        assertThat(shell(send + "--input good.npy --output one.npy").complaint(2))
                .contains(".npz");
        assertThat(worker.log()).doesNotContain("connected");
    }

    @Test
    @Tag("long")
    void sendReadsItsOwnArchivesSplitsManyRowsAndNamesAnotherLayout() throws IOException {
        Files.write(directory.resolve("m.onnx"), sumAndDifference("n", "rows", "columns"));
        Files.writeString(directory.resolve("m.json"), "{dimensions: {rows: 2, columns: 1}}");
        float[] numbers = new float[300];
        IntStream.range(0, numbers.length).forEach(index -> numbers[index] = index);
        Files.write(
                directory.resolve("a.npy"),
                Npy.encode(new Tensor(
                        ElementType.FLOAT32, List.of(150L, 2L, 1L), ByteBuffer.wrap(TestModels.bytes(numbers)))));
        Files.write(
                directory.resolve("b.npy"),
                Npy.encode(new Tensor(ElementType.FLOAT32, List.of(1L, 2L), ByteBuffer.allocate(8))));
        Running worker = serve("--worker", "onnx");
        WorkerClient client = connect(worker);
        client.submit(new Action.LoadModelFromDisk(0, 0, "m", 0, Action.NO_DEADLINE, 2, 32, Long.MAX_VALUE))
                .join();
        client.submit(new Action.LoadWeights(0, 1, 0)).join();
        client.close();
        String send = "\"$wb\" send " + worker.address() + " infer --model 1 --layout m.onnx ";

        assertThat(shell(send + "--input a.npy --input a.npy --output first.npz")
                        .ok()
                        .lines())
                .hasSize(5);
        assertThat(shell(send + "--input first.npz --output second").ok().err())
                .contains("in order: sum.npy, difference.npy");
        Files.writeString(directory.resolve("m.json"), "{dimensions: {rows: 1, columns: 2}}");
        String complaint = shell(send + "--input b.npy --input b.npy").complaint(1);

        Tensor twice = Npy.decode(Files.readAllBytes(directory.resolve("second/difference.npy")));
        assertThat(twice.shape()).containsExactly(150L, 2L, 1L);
        assertThat(floats(Payload.wrap(twice.data()).toByteArray()))
                .startsWith(0, 2, 4)
                .endsWith(596, 598);
        assertThat(complaint).contains("x float32 [1, 2, 1]", "x float32 [1, 1, 2]");
    }

    @Test
    void aKillLeavesNothingInTheTemporaryDirectory() throws IOException {
        Path temporary = Files.createDirectory(directory.resolve("tmp"));
        environment.put("JAVA_OPTS", "-Djava.io.tmpdir=" + temporary);
        Running worker = serve("--worker", "onnx");
        worker.port();

        worker.kill();
        assertThat(temporary).isEmptyDirectory();
    }

    @Test
    @Tag("long")
    void sessionsKeepNothingOfTheirRuns() throws IOException {
        Files.write(
                directory.resolve("m.onnx"),
                model(
                        node("Expand", "x wide", "many"),
                        node("Sin", "many", "sines"),
                        node("ReduceSum", "sines", "y"),
                        constant("wide", 1, 4 << 20),
                        input("x", FLOAT, "1", "1"),
                        TestModels.output("y", FLOAT, "1", "1")));
        Running worker = serve("--worker", "onnx");
        WorkerClient client = connect(worker);
        assertThat(client.submit(new Action.LoadModelFromDisk(0, 0, "m", 0, Action.NO_DEADLINE, 10, 1, Long.MAX_VALUE))
                        .join()
                        .status())
                .isZero();
        long before = anonymousMiB(worker);

        for (int copy = 0; copy < 10; copy++) {
            client.submit(new Action.LoadWeights(0, copy, 0)).join();
            assertThat(client.submit(new Action.Infer(0, copy, 0, 1, Payload.wrap(new byte[4])))
                            .join()
                            .status())
                    .isZero();
        }

        assertThat(anonymousMiB(worker) - before).as("each run needs 32 MiB").isLessThan(100);
    }

    @Test
    @Tag("long")
    void aThousandLoadsOfExternalWeightsLeaveNothingBehind() throws IOException {
        Files.write(directory.resolve("m.onnx"), TestModels.plusWeights("w"));
        Files.write(directory.resolve("w"), new byte[1 << 20]);
        Path temporary = Files.createDirectory(directory.resolve("tmp"));
        environment.merge("JAVA_OPTS", " -Xms64m -XX:+AlwaysPreTouch -Djava.io.tmpdir=" + temporary, String::concat);
        Running worker = serve("--worker", "onnx");
        WorkerClient client = connect(worker);
        client.submit(new Action.LoadModelFromDisk(0, 0, "m")).join();
        long before = 0;

        for (int round = 0; round < 1000; round++) {
            before = round == 100 ? anonymousMiB(worker) : before;
            for (Action action : List.of(
                    new Action.LoadWeights(0, 0, 0),
                    new Action.Infer(0, 0, 0, 1, Payload.wrap(new byte[8])),
                    new Action.EvictWeights(0, 0, 0))) {
                assertThat(client.submit(action).join().status()).isZero();
            }
        }

        assertThat(anonymousMiB(worker) - before).isLessThan(20);
        assertThat(read(Path.of("/proc/" + worker.process().pid() + "/maps"))).doesNotContain("/w (deleted)");
        assertThat(temporary).isEmptyDirectory();
    }

    @Test
    @Tag("long")
    void theRunLimitEndsARunThatNeverWould() throws IOException {
        Files.write(directory.resolve("m.onnx"), TestModels.loop());
        WorkerClient client = connect(serve("--worker", "onnx", "--run-limit", "3s"));
        client.submit(new Action.LoadModelFromDisk(0, 0, "m")).join();
        client.submit(new Action.LoadWeights(0, 0, 0)).join();

        Result endless = client.submit(new Action.Infer(0, 0, 0, 1, Payload.wrap(longs(1L << 60))))
                .join();
        Result next = client.submit(new Action.Infer(1, 0, 0, 1, Payload.wrap(longs(3))))
                .join();

        assertThat(((Result.Failure) endless).message()).isEqualTo("it ran for longer than the limit of 3000 ms");
        assertThat(((Result.Infer) next).output().toByteArray()).isEqualTo(longs(7));
    }

    @Test
    @Tag("long")
    void aCancelStopsARunThatNeverWouldEnd() throws IOException {
        Files.write(directory.resolve("m.onnx"), TestModels.loop());
        Running worker = serve("--worker", "onnx", "--metrics-port", 0);
        WorkerClient client = connect(worker);
        client.submit(new Action.LoadModelFromDisk(0, 0, "m")).join();
        client.submit(new Action.LoadWeights(0, 0, 0)).join();
        Action endless = new Action.Infer(0, 0, 0, 1, Payload.wrap(longs(1L << 60)));
        CompletableFuture<Result> stopped = client.submit(endless);
        CompletableFuture<Result> next = client.submit(new Action.Infer(1, 0, 0, 1, Payload.wrap(longs(3))));
        await().until(() -> get(worker.metricsUrl() + "/metrics")
                .body()
                .matches("(?s).*\\nworkerbridge_running_age_seconds [1-9].*"));

        client.cancel(endless, true);

        assertThat(((Result.Failure) stopped.join()).message()).isEqualTo("the action was cancelled");
        assertThat(((Result.Infer) next.join()).output().toByteArray()).isEqualTo(longs(7));
    }

    private static long anonymousMiB(Running worker) {
        String status = read(Path.of("/proc/" + worker.process().pid() + "/status"));
        return Long.parseLong(status.replaceAll("(?s).*RssAnon:\\s*(\\d+).*", "$1")) >> 10;
    }

    /** Each item by itself: this model is quantized as it runs, so the items of one call would change each other. */
    private static float[] direct(Path model, long[][] ids, long[][] mask) throws Exception {
        OrtEnvironment environment = NativeRuntime.start(1).environment;
        FloatBuffer all = FloatBuffer.allocate(ITEMS * TOKENS * 384);
        try (OrtSession session = environment.createSession(model.toString())) {
            for (int item = 0; item < ITEMS; item++) {
                try (OnnxTensor tokens = OnnxTensor.createTensor(environment, new long[][] {ids[item]});
                        OnnxTensor attention = OnnxTensor.createTensor(environment, new long[][] {mask[item]});
                        OnnxTensor types = OnnxTensor.createTensor(environment, new long[1][TOKENS]);
                        OrtSession.Result result = session.run(
                                Map.of("input_ids", tokens, "attention_mask", attention, "token_type_ids", types))) {
                    all.put(((OnnxTensor) result.get(0)).getFloatBuffer());
                }
            }
        }
        return all.array();
    }

    private void save(String name, long[][] rows) throws IOException {
        byte[] data = longs(Stream.of(rows).flatMapToLong(LongStream::of).toArray());
        Files.write(
                directory.resolve(name),
                Npy.encode(new Tensor(
                        ElementType.INT64, List.of((long) rows.length, (long) rows[0].length), ByteBuffer.wrap(data))));
    }
}
