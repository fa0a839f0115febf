package io.workerbridge.tools.worker.onnx;

import static io.workerbridge.tools.worker.onnx.TestModels.bytes;
import static io.workerbridge.tools.worker.onnx.TestModels.floats;
import static io.workerbridge.tools.worker.onnx.TestModels.sumAndDifference;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.tools.worker.WorkerFixture;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class OnnxWorkerTest extends WorkerFixture {
    private static final Path MNIST = Path.of("../../shared/data/models/mnist");

    @Test
    void mnistGivesItsExpectedOutputsSinglyAndAsABatchRawAndCompressed() throws IOException {
        assumeTrue(Files.isDirectory(MNIST), "the model is absent");
        models = MNIST;
        start();
        loadAndWarm("model");
        List<byte[]> inputs = new ArrayList<>();
        List<byte[]> outputs = new ArrayList<>();
        for (int i = 0; i < 3; i++) {
            inputs.add(Files.readAllBytes(MNIST.resolve("input_" + i + ".f32")));
            outputs.add(Files.readAllBytes(MNIST.resolve("output_" + i + ".f32")));
            assertGives(List.of(inputs.get(i)), outputs.get(i));
        }
        assertGives(inputs, join(outputs));
    }

    @ParameterizedTest
    @ValueSource(strings = {"batch", "1"})
    void anItemIsItsTensorsOneAfterAnotherWhetherOrNotTheModelTakesBatches(String firstDimension) throws IOException {
        Files.write(models.resolve("sums.onnx"), sumAndDifference(firstDimension, "2"));
        start();
        Result.LoadModelFromDisk load = (Result.LoadModelFromDisk)
                ask(new Action.LoadModelFromDisk(0, 0, "sums.onnx", 0, Action.NO_DEADLINE, 1, 4, Long.MAX_VALUE));
        assertThat(List.of(load.inputSize(), load.outputSize())).containsExactly(16L, 16L);
        assertThat(load.batchSizes()).containsExactly(1, 2, 4);
        long oneNs = load.batchExecTimesNs().get(0);
        assertThat(oneNs).isPositive();
        assertThat(load.batchExecTimesNs())
                .as("item by item, so derived and not run")
                .containsExactly(oneNs, 2 * oneNs, 4 * oneNs);
        succeeds(new Action.LoadWeights(0, 0, 0));

        assertGives(
                List.of(bytes(1, 2, 10, 20), bytes(3, 4, 30, 40), bytes(0, 0, 0, 1)),
                bytes(11, 22, -9, -18, 33, 44, -27, -36, 0, 1, 0, -1));
        assertThat(((Result.Infer) ask(infer(2, List.of(0, 0), new byte[0])))
                        .output()
                        .isEmpty())
                .isTrue();
        succeeds(new Action.EvictWeights(0, 0, 0));
        fails(raw(List.of(bytes(1, 2, 3, 4))), 82);

        Files.write(models.resolve("sums.onnx"), sumAndDifference(firstDimension, "3"));
        assertThat(fails(new Action.LoadWeights(0, 0, 0), 41)).contains("changed");
    }

    @Test
    void aModelThatCannotBeRunIsRefusedWithTheReason() throws IOException {
        byte[] free = sumAndDifference("batch", "width");
        Files.write(models.resolve("free.onnx"), free);
        Files.write(models.resolve("cut.onnx"), Arrays.copyOf(free, 40));
        Files.write(models.resolve("empty.onnx"), new byte[0]);
        start();
        assertThat(fails(new Action.LoadModelFromDisk(0, 0, "empty"), 41))
                .contains("graph")
                .doesNotContain(".cc", "::");
        assertThat(fails(new Action.LoadModelFromDisk(0, 0, "free"), 41)).contains("'width'");
        assertThat(fails(new Action.LoadModelFromDisk(0, 0, "cut"), 41))
                .contains("not an ONNX model")
                .doesNotContain(models.toString());
        assertThat(fails(new Action.LoadModelFromDisk(0, 0, "absent"), 41)).isEqualTo("absent.onnx: no such file");
    }

    private void start() throws IOException {
        worker = new OnnxProvider().create(context(Map.of()));
    }

    private void assertGives(List<byte[]> items, byte[] expected) {
        for (Action.Infer infer : List.of(raw(items), compressed(items))) {
            assertThat(floats(((Result.Infer) ask(infer)).output().toByteArray()))
                    .containsExactly(floats(expected), within(0.01f));
        }
    }
}
