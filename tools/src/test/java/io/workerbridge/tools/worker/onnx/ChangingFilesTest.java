package io.workerbridge.tools.worker.onnx;

import static io.workerbridge.tools.worker.onnx.TestModels.BOOL;
import static io.workerbridge.tools.worker.onnx.TestModels.FLOAT;
import static io.workerbridge.tools.worker.onnx.TestModels.attribute;
import static io.workerbridge.tools.worker.onnx.TestModels.bytes;
import static io.workerbridge.tools.worker.onnx.TestModels.external;
import static io.workerbridge.tools.worker.onnx.TestModels.floats;
import static io.workerbridge.tools.worker.onnx.TestModels.input;
import static io.workerbridge.tools.worker.onnx.TestModels.message;
import static io.workerbridge.tools.worker.onnx.TestModels.model;
import static io.workerbridge.tools.worker.onnx.TestModels.node;
import static io.workerbridge.tools.worker.onnx.TestModels.output;
import static io.workerbridge.tools.worker.onnx.TestModels.plusWeights;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.REPLACE_EXISTING;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.protobuf.ByteString;
import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.tools.worker.WorkerFixture;
import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileTime;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import java.util.zip.CRC32C;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What deployments do to a model's files, while a worker runs and between its starts. */
class ChangingFilesTest extends WorkerFixture {
    private static final Action REGISTER = new Action.LoadModelFromDisk(0, 0, "m");
    private static final Action LOAD = new Action.LoadWeights(0, 0, 0);
    private static final Action EVICT = new Action.EvictWeights(0, 0, 0);
    private static final String CHANGED = "since it was registered";

    @Test
    void loadedWeightsStayAsTheyWereWhenTheirFileIsOverwritten() throws Exception {
        deploy(models, 1);
        restart("models");
        loadAndWarm("m");

        Files.write(models.resolve("w"), bytes(2, 2), StandardOpenOption.WRITE);
        assertThat(answer()).isEqualTo(1);
        Files.write(models.resolve("w"), new byte[0]);
        assertThat(answer()).isEqualTo(1);
    }

    @ParameterizedTest
    @ValueSource(strings = {"weights", "graph", "settings", "batch"})
    void anIdNeverLoadsAnotherModelEvenOfTheSameSizeAndDate(String changed) throws Exception {
        Files.write(models.resolve("w"), bytes(1, 1));
        Files.write(models.resolve("m.onnx"), twoOutputs("Add"));
        Files.writeString(models.resolve("m.json"), "{outputs: ['y', 'z']}");
        restart("models");
        loadAndWarm("m");
        Path file = models.resolve(Map.of("weights", "w", "graph", "m.onnx", "settings", "m.json", "batch", "m.json")
                .get(changed));
        byte[] original = Files.readAllBytes(file);

        replace(
                file,
                Map.of(
                                "weights",
                                bytes(2, 2),
                                "graph",
                                twoOutputs("Sub"),
                                "settings",
                                "{outputs: ['z', 'y']}".getBytes(UTF_8),
                                "batch",
                                "{outputs: ['y', 'z'], batch: 'n'}".getBytes(UTF_8))
                        .get(changed));

        assertThat(fails(new Action.LoadWeights(0, 0, 1), Status.INVALID_MODEL_PATH))
                .contains(CHANGED);
        restart("models");
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains(CHANGED);
        replace(file, original);
        succeeds(LOAD);
    }

    @Test
    void aCopyOfTheSameModelLoadsThroughALinkThatWasSwapped() throws Exception {
        Path parent = models;
        deploy(Files.createDirectory(parent.resolve("v1")), 1);
        deploy(Files.createDirectory(parent.resolve("copy")), 1);
        deploy(Files.createDirectory(parent.resolve("v2")), 2);
        Files.writeString(parent.resolve("copy/m.json"), "// No settings yet.\n{}");
        models = Files.createSymbolicLink(parent.resolve("current"), Path.of("v1"));
        restart("models");
        succeeds(REGISTER);

        Files.move(Files.createSymbolicLink(parent.resolve("next"), Path.of("copy")), models, REPLACE_EXISTING);
        succeeds(LOAD);
        Files.move(Files.createSymbolicLink(parent.resolve("next"), Path.of("v2")), models, REPLACE_EXISTING);
        assertThat(answer()).isEqualTo(1);
        succeeds(EVICT);

        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains(CHANGED);
        succeeds(new Action.LoadModelFromDisk(0, 1, "m"));
    }

    @Test
    void registeringAgainAfterARestartTakesTheNewModelOnEveryDevice() throws Exception {
        deploy(models, 1);
        restart("weights");
        loadAndWarm("m");
        restart("weights");
        Files.delete(models.resolve("w"));
        fails(REGISTER, Status.INVALID_MODEL_PATH);
        deploy(models, 2);

        succeeds(REGISTER);
        fails(raw(List.of(bytes(0, 0))), Status.INFER_WEIGHTS_ABSENT);
        succeeds(LOAD);
        assertThat(answer()).isEqualTo(2);
        restart("weights");
        assertThat(answer()).isEqualTo(2);
    }

    @Test
    void weightsWhoseFilesAreMountedLateAreRestoredWhenTheyCome() throws Exception {
        deploy(models, 1);
        restart("weights");
        loadAndWarm("m");
        Files.delete(models.resolve("m.onnx"));

        restart("weights");
        assertThat(fails(raw(List.of(bytes(0, 0))), Status.INFER_WEIGHTS_ABSENT))
                .contains("no such file");
        deploy(models, 2);
        restart("weights");
        assertThat(fails(raw(List.of(bytes(0, 0))), Status.INFER_WEIGHTS_ABSENT))
                .contains(CHANGED);
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains(CHANGED);
        deploy(models, 1);

        await().until(() -> ask(raw(List.of(bytes(0, 0)))).status() == 0);
        assertThat(answer()).isEqualTo(1);
        succeeds(EVICT);
    }

    @Test
    void aModelThatAnEarlierReleaseRegisteredIsHeldToWhatItFirstLoads() throws Exception {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (DataOutputStream record = new DataOutputStream(bytes)) {
            record.write(ByteBuffer.allocate(12).putInt(1).putInt(0).putInt(1).array());
            record.writeUTF("m");
            record.write(ByteBuffer.allocate(48)
                    .putLong(8)
                    .putLong(8)
                    .putLong(100)
                    .putLong(1)
                    .putInt(1)
                    .putInt(1)
                    .putLong(1)
                    .array());
        }
        CRC32C checksum = new CRC32C();
        checksum.update(bytes.toByteArray());
        Files.write(
                state.resolve("catalogue"),
                ByteBuffer.allocate(8 + bytes.size())
                        .putInt(bytes.size())
                        .putInt((int) checksum.getValue())
                        .put(bytes.toByteArray())
                        .array());
        Files.write(models.resolve("m.onnx"), new byte[] {8});
        restart("models");
        fails(LOAD, Status.INVALID_MODEL_PATH);
        deploy(models, 1);
        succeeds(LOAD);

        deploy(models, 2);
        restart("models");

        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains(CHANGED);
    }

    @Test
    void weightsInASubgraphAndASubdirectoryAreFoundToo() throws Exception {
        ByteString branch = Stream.of(
                        node("Add", "x w", "sum"), external("w", "other/../data/w"), output("sum", FLOAT, "1", "2"))
                .reduce(message(2, "branch"), ByteString::concat);
        Files.write(
                models.resolve("m.onnx"),
                model(
                        node("ReduceSum", "x", "total"),
                        node("Cast", "total", "any", attribute("to", BOOL)),
                        node(
                                "If",
                                "any",
                                "y",
                                message(5, message(1, "then_branch", 6, branch, 20, 5)),
                                message(5, message(1, "else_branch", 6, branch, 20, 5))),
                        input("x", FLOAT, "1", "2"),
                        output("y", FLOAT, "1", "2")));
        Files.createDirectory(models.resolve("other"));
        Path weights = Files.write(Files.createDirectory(models.resolve("data")).resolve("w"), bytes(1, 1));
        restart("models");
        loadAndWarm("m");

        Files.write(weights, bytes(2, 2), StandardOpenOption.WRITE);

        assertThat(answer()).isEqualTo(1);
        assertThat(fails(new Action.LoadWeights(0, 0, 1), Status.INVALID_MODEL_PATH))
                .contains(CHANGED);
    }

    @Test
    void aSampleThatGivesAnotherShapeOfTheSameSizeIsRefused() throws Exception {
        Files.write(
                models.resolve("m.onnx"),
                model(
                        node("Reshape", "x shape", "y"),
                        input("x", FLOAT, "2"),
                        input("shape", TestModels.INT64, "2"),
                        output("y", FLOAT, "a", "b")));
        Files.writeString(models.resolve("m.json"), "{sample: 'item'}");
        Files.write(models.resolve("item"), join(List.of(bytes(0, 0), TestModels.longs(1, 2))));
        restart("models");
        succeeds(REGISTER);

        Files.write(models.resolve("item"), join(List.of(bytes(0, 0), TestModels.longs(2, 1))));
        restart("models");

        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains(CHANGED);
    }

    @Test
    void theRunLimitDoesNotHoldForLoading() throws Exception {
        Files.write(models.resolve("m.onnx"), TestModels.loop());
        Files.writeString(models.resolve("m.json"), "{sample: 'item'}");
        Files.write(models.resolve("item"), TestModels.longs(50_000));
        worker = new OnnxProvider().create(context(Map.of(OnnxProvider.RUN_LIMIT_MS, "1")));

        loadAndWarm("m");

        assertThat(fails(raw(List.of(TestModels.longs(1L << 60))), Status.RUNTIME_ERROR))
                .contains("limit of 1 ms");
    }

    private void restart(String restore) throws Exception {
        close();
        worker = new OnnxProvider().create(context(Map.of("gpus", "2", "restore", restore)));
    }

    private float answer() {
        Result result = ask(raw(List.of(bytes(0, 0))));
        assertThat(result).isInstanceOf(Result.Infer.class);
        return floats(((Result.Infer) result).output().toByteArray())[0];
    }

    private static void deploy(Path directory, float weight) throws IOException {
        Files.write(directory.resolve("m.onnx"), plusWeights("w"));
        Files.deleteIfExists(directory.resolve("w"));
        Files.write(directory.resolve("w"), bytes(weight, weight));
    }

    private static void replace(Path file, byte[] bytes) throws IOException {
        FileTime modified = Files.getLastModifiedTime(file);
        Path next = Files.setLastModifiedTime(Files.write(file.resolveSibling("next"), bytes), modified);
        Files.move(next, file, REPLACE_EXISTING);
    }

    private static byte[] twoOutputs(String operator) {
        return model(
                node(operator, "x w", "y"),
                node("Mul", "x w", "z"),
                external("w", "w"),
                input("x", FLOAT, "n", "2"),
                output("y", FLOAT, "n", "2"),
                output("z", FLOAT, "n", "2"));
    }
}
