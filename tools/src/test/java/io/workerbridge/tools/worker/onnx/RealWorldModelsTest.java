package io.workerbridge.tools.worker.onnx;

import static io.workerbridge.tools.worker.onnx.TestModels.FLOAT;
import static io.workerbridge.tools.worker.onnx.TestModels.INT64;
import static io.workerbridge.tools.worker.onnx.TestModels.STRING;
import static io.workerbridge.tools.worker.onnx.TestModels.UINT16;
import static io.workerbridge.tools.worker.onnx.TestModels.attribute;
import static io.workerbridge.tools.worker.onnx.TestModels.bytes;
import static io.workerbridge.tools.worker.onnx.TestModels.constant;
import static io.workerbridge.tools.worker.onnx.TestModels.external;
import static io.workerbridge.tools.worker.onnx.TestModels.input;
import static io.workerbridge.tools.worker.onnx.TestModels.longs;
import static io.workerbridge.tools.worker.onnx.TestModels.message;
import static io.workerbridge.tools.worker.onnx.TestModels.model;
import static io.workerbridge.tools.worker.onnx.TestModels.node;
import static io.workerbridge.tools.worker.onnx.TestModels.output;
import static io.workerbridge.tools.worker.onnx.TestModels.scalar;
import static io.workerbridge.tools.worker.onnx.TestModels.sumAndDifference;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.tools.tensor.ElementType;
import io.workerbridge.tools.tensor.Npy;
import io.workerbridge.tools.tensor.Tensor;
import io.workerbridge.tools.worker.WorkerFixture;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class RealWorldModelsTest extends WorkerFixture {
    private static final Action.LoadModelFromDisk LOAD = new Action.LoadModelFromDisk(0, 0, "m");

    @BeforeEach
    void start() throws IOException {
        worker = new OnnxProvider().create(context(Map.of()));
    }

    @ParameterizedTest
    @ValueSource(strings = {"Div", "Mod"})
    void aDivisionByZeroFailsOnlyItsAction(String operator) throws IOException {
        save(node(operator, "x y", "z"), input("x", INT64, "n"), input("y", INT64, "n"), output("z", INT64, "n"));
        loadAndWarm("m");
        assertThat(fails(raw(List.of(longs(7, 0))), Status.RUNTIME_ERROR)).contains("zero");
        assertThat(outputOf(longs(7, 4))).isEqualTo(longs(operator.equals("Div") ? 1 : 3));
    }

    @ParameterizedTest
    @ValueSource(strings = {"{}", "{batch: null}", "{batch: 'time'}"})
    void itemsNeverAffectEachOther(String settings) throws IOException {
        save(node("CumSum", "x axis", "y"), scalar("axis", 0), input("x", FLOAT, "time"), output("y", FLOAT, "time"));
        settings(settings);
        loadAndWarm("m");
        assertThat(outputOf(bytes(1), bytes(2))).isEqualTo(bytes(1, 2));
    }

    @Test
    void aBatchThatIsNotTheFirstDimensionRunsInOneCall() throws Exception {
        Files.write(models.resolve("m.onnx"), sumAndDifference("2", "batch", "1"));
        settings("{\"batch\": \"batch\"}");
        assertThat(Inspection.of(new ModelPaths(models), "m").runsBatchInOneCall())
                .isTrue();
        loadAndWarm("m");
        assertThat(outputOf(bytes(1, 2, 10, 20), bytes(3, 4, 30, 40), bytes(5, 6, 0, 0)))
                .isEqualTo(bytes(11, 22, -9, -18, 33, 44, -27, -36, 5, 6, 5, 6));
    }

    @Test
    void aRefusalEndsWithTheFileThatCuresIt() throws IOException {
        save(
                node("Relu", "x", "y"),
                node("Cast", "x", "words", attribute("to", STRING)),
                input("x", FLOAT, "n", "width", ""),
                output("y", FLOAT, "n", "width", ""),
                output("words", STRING, "n", "width", ""));
        settings("{dimensions: {width: 2}}");
        cure(fails(LOAD, Status.INVALID_MODEL_PATH));
        Result.LoadModelFromDisk load = (Result.LoadModelFromDisk) ask(LOAD);
        assertThat(List.of(load.inputSize(), load.outputSize())).containsOnly(2L * 128 * Float.BYTES);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
            dimensons: {width: 2}                  | 'dimensons' is not a setting
            dimensions: {widht: 2}                 | choose from n, x[0], width, x[1]
            dimensions: {width: -2}                | whole number
            dimensions: {width: 2.5}               | whole number
            dimensions: [2]                        | must be an object
            dimensions: {width: 2, width: 3}       | Duplicate
            dimensions: {width 2}                  | colon
            batch: 'width', dimensions: {width: 2} | its size in one item is 1
            batch: 0                               | must be text
            outputs: ['total']                     | choose from sum, difference
            outputs: []                            | no output
            at_most: {total: 2}                    | not a chosen output
            batch: 'width', sample: 'm.onnx'       | an item has 8
            batch: 'width', sample: '../s.npy'     | outside the models directory
            """)
    void aMistakeIsNamedWithItsLine(String setting, String cause) throws IOException {
        Files.write(models.resolve("m.onnx"), sumAndDifference("n", "width"));
        settings("{\n// A comment\n" + setting + "\n}");
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH))
                .startsWith("m.json: line 3: ")
                .contains(cause);
    }

    @ParameterizedTest
    @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
    void settingsChooseSizesAndOutputsHoweverTheyWereSaved(String charset) throws IOException {
        Files.write(models.resolve("m.onnx"), sumAndDifference("n", "width"));
        Files.writeString(
                models.resolve("m.json"),
                "\uFEFF{\r\n\"dimensions\": {\"x[1]\": 2, \"y[1]\": 2.0,},\r\n\"outputs\": [\"difference\"]}",
                Charset.forName(charset));
        loadAndWarm("m");
        assertThat(outputOf(bytes(5, 7, 1, 2))).isEqualTo(bytes(4, 5));
    }

    @Test
    void anotherToolsFileOfTheSameNameIsLeftAlone() throws IOException {
        Files.write(models.resolve("m.onnx"), sumAndDifference("1"));
        settings("{\"labels\": [\"cat\"], \"version\": 3}");
        loadAndWarm("m");
        assertThat(outputOf(bytes(5, 1))).isEqualTo(bytes(6, 4));
    }

    @Test
    void anOutputWhoseSizeVariesCarriesItsShapeAndIsNeverCut() throws IOException {
        save(node("NonZero", "x", "found"), input("x", FLOAT, "3"), output("found", INT64, "1", "count"));
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains("depends on the input", "{\"at_most\":{\"found\":");
        settings("{at_most: {found: 2}}");
        loadAndWarm("m");
        assertThat(outputOf(bytes(0, 0, 5), bytes(0, 0, 0), bytes(1, 1, 0)))
                .isEqualTo(longs(1, 1, 2, 0, 1, 0, 0, 0, 1, 2, 0, 1));
        assertThat(fails(raw(List.of(bytes(1, 1, 1))), Status.RUNTIME_ERROR)).contains("is [1, 3]", "holds 2 elements");
    }

    @Test
    void aModelThatZerosDoNotSuitIsTriedOnOtherItems() throws IOException {
        save(
                node("Range", "from to by", "all"),
                input("from", INT64),
                input("to", INT64),
                input("by", INT64),
                output("all", INT64, "n"));
        loadAndWarm("m");
        assertThat(outputOf(longs(5, 6, 1))).isEqualTo(longs(5));
        assertThat(fails(raw(List.of(longs(5, 8, 1))), Status.RUNTIME_ERROR)).contains("is [3]", "at_most");
    }

    @Test
    void aModelThatNoMadeUpItemSuitsIsTriedOnItsSample() throws IOException {
        save(
                node("Reshape", "six shape", "y", attribute("allowzero", 1)),
                constant("six", 1, 2, 3, 4, 5, 6),
                input("shape", INT64, "2"),
                output("y", INT64, "a", "b"));
        cure(fails(LOAD, Status.INVALID_MODEL_PATH));
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains("shape.npy: no such file");
        Files.write(
                models.resolve("shape.npy"),
                Npy.encode(new Tensor(ElementType.INT64, List.of(2L), ByteBuffer.wrap(longs(2, 3)))));
        loadAndWarm("m");
        assertThat(outputOf(longs(2, 3))).isEqualTo(longs(1, 2, 3, 4, 5, 6));
        assertThat(fails(raw(List.of(longs(3, 2))), Status.RUNTIME_ERROR)).contains("is [3, 2]");
    }

    @Test
    void aClassifiersMapOfScoresComesInTheOrderOfItsClasses() throws IOException {
        ByteString classes = message(5, message(1, "classlabels_int64s", 8, 17, 8, 3, 8, 1, 20, 7));
        ByteString mapsOfFloats =
                message(4, message(1, message(5, message(1, INT64, 2, message(1, message(1, FLOAT))))));
        save(
                node("ZipMap", "x", "scores", classes, message(7, "ai.onnx.ml")),
                input("x", FLOAT, "n", "3"),
                message(12, message(1, "scores", 2, mapsOfFloats)));
        loadAndWarm("m");
        assertThat(outputOf(bytes(1, 2, 3), bytes(4, 5, 6))).isEqualTo(bytes(3, 2, 1, 6, 5, 4));
    }

    @Test
    void whatCannotBePassedIsRefusedWithTheTrueReason() throws IOException {
        save(node("Identity", "x", "y"), input("x", UINT16, "n"), output("y", UINT16, "n"));
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains("'x' is of type uint16", "Java API");
        save(node("Identity", "one", "y"), constant("one", 1), output("y", INT64, "1"));
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains("takes no input");
        Files.writeString(models.resolve("m.onnx"), "version https://git-lfs.github.com/spec/v1\n");
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains("git lfs pull");

        save(node("Cast", "x", "y", attribute("to", UINT16)), input("x", FLOAT, "n"), output("y", UINT16, "n"));
        loadAndWarm("m");
        assertThat(outputOf(bytes(65_534))).containsExactly(0xFE, 0xFF);
    }

    @Test
    void aSuggestedSizeSaysThatItIsAGuessAndNoMessageIsALibrarys() throws IOException {
        Files.write(models.resolve("m.onnx"), sumAndDifference("n", "width"));
        assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).contains("only a guess");

        for (String json : List.of(
                "{dimensions: {width: NaN}}",
                "{dimensions: {width: +02}}",
                "{dimensions: {width: 2]",
                "{dimensions: {width: 2, width: 3}}",
                "{dimensions: {width: 'a\\q'}}",
                "{dimensions: ")) {
            settings(json);
            assertThat(fails(LOAD, Status.INVALID_MODEL_PATH))
                    .as(json)
                    .startsWith("m.json: line 1: ")
                    .doesNotContain("Feature", "enable", "code ", "Source");
        }
    }

    @Test
    void aDownloadCacheOfLinksLoadsButNoLinkLeadsOutside() throws IOException {
        Path blobs = Files.createDirectory(models.resolve("blobs"));
        Path snapshot = Files.createDirectories(models.resolve("snapshots/main/onnx"));
        Files.write(blobs.resolve("a1"), plusWideWeights("model.onnx_data"));
        Files.writeString(blobs.resolve("c3"), "{dimensions: {width: 2}}");
        Files.createSymbolicLink(snapshot.resolve("model.onnx"), Path.of("../../../blobs/a1"));
        Files.createSymbolicLink(snapshot.resolve("model.json"), Path.of("../../../blobs/c3"));
        Path secret = Files.write(state.resolve("secret"), bytes(8, 9));
        Path weights = Files.createSymbolicLink(snapshot.resolve("model.onnx_data"), secret);
        assertThat(fails(new Action.LoadModelFromDisk(0, 0, "snapshots/main"), Status.INVALID_MODEL_PATH))
                .contains("escapes");
        for (Path location : List.of(secret, models.relativize(secret))) {
            Files.write(models.resolve("m.onnx"), plusWideWeights(location.toString()));
            assertThat(fails(LOAD, Status.INVALID_MODEL_PATH)).containsIgnoringCase("external data");
        }

        Files.delete(weights);
        Files.createSymbolicLink(weights, snapshot.relativize(Files.write(blobs.resolve("b2"), bytes(10, 20))));
        loadAndWarm("snapshots/main");
        assertThat(outputOf(bytes(1, 2))).isEqualTo(bytes(11, 22));
    }

    private static byte[] plusWideWeights(String location) {
        return model(
                node("Add", "x w", "y"),
                external("w", location),
                input("x", FLOAT, "n", "width"),
                output("y", FLOAT, "n", "width"));
    }

    private void save(ByteString... parts) throws IOException {
        Files.write(models.resolve("m.onnx"), model(parts));
    }

    private void settings(String json) throws IOException {
        Files.writeString(models.resolve("m.json"), json);
    }

    private void cure(String refusal) throws IOException {
        settings(refusal.split("put this in m.json: ")[1]);
    }

    private byte[] outputOf(byte[]... items) {
        Result result = ask(raw(List.of(items)));
        assertThat(result).isInstanceOf(Result.Infer.class);
        return ((Result.Infer) result).output().toByteArray();
    }
}
