package io.workerbridge.tools.worker.emulated;

import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.WorkerState;
import io.workerbridge.tools.worker.WorkerFixture;
import io.workerbridge.tools.worker.clockwork.LibConfig;
import io.workerbridge.tools.worker.runtime.ActionFailure;
import io.workerbridge.tools.worker.runtime.Engine;
import io.workerbridge.tools.worker.runtime.Model;
import io.workerbridge.tools.worker.runtime.ModelPaths;
import io.workerbridge.tools.worker.runtime.ModelWorker;
import io.workerbridge.tools.worker.runtime.Settings;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.concurrent.Semaphore;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class EmulatedWorkerTest extends WorkerFixture {
    private static final String RESNET = "builtin:resnet50";
    private static final byte[] IMAGE = new byte[602_112];

    @Test
    void keepsTheBatchSizesWithinItsLimitsAndRoundsABatchUp() throws IOException {
        start(Map.of());
        Result.LoadModelFromDisk load = (Result.LoadModelFromDisk)
                ask(new Action.LoadModelFromDisk(0, 0, RESNET, 0, Action.NO_DEADLINE, 2, 8, 6_000_000));
        assertThat(load.batchSizes()).containsExactly(1, 2, 4);
        assertThat(load.weightsPages()).isEqualTo(7);
        succeeds(new Action.LoadWeights(0, 0, 0));
        succeeds(new Action.LoadWeights(0, 0, 0));

        Result.Infer three = (Result.Infer) ask(raw(List.of(IMAGE, IMAGE, IMAGE)));
        assertThat(three.exec().durationNs()).isGreaterThanOrEqualTo(5_880_000);
        assertThat(three.output()).isEqualTo(Payload.wrap(new byte[12_000]));
        assertThat(((Result.Infer) ask(compressed(List.of(IMAGE, IMAGE))))
                        .output()
                        .length())
                .isEqualTo(8000);
        assertThat(((Result.Infer) ask(infer(2, List.of(0, 0), new byte[0])))
                        .output()
                        .isEmpty())
                .isTrue();
        assertThat(state().gpus().get(0).modelIds()).containsExactly(0);
        succeeds(new Action.ClearCache(0));
        assertThat(state().gpus().get(0).modelIds()).isEmpty();
    }

    @Test
    void eachFailureHasItsStatus() throws IOException {
        start(config("weights_cache_size = 0x8000000; host_io_pool_size = 1000000"));
        fails(new Action.LoadWeights(0, 0, 0), 52);
        fails(new Action.EvictWeights(0, 0, 0), 62);
        fails(raw(List.of(IMAGE)), 72);
        fails(new Action.LoadModelFromDisk(0, 0, RESNET, 0, 1, 1, 1, 1), 11);
        fails(new Action.LoadModelFromDisk(0, -1, RESNET), 40);
        fails(new Action.LoadModelFromDisk(0, 0, RESNET, 0, Action.NO_DEADLINE, Integer.MAX_VALUE, 1, 1), 12);
        succeeds(new Action.LoadModelFromDisk(0, 1, RESNET));
        fails(new Action.LoadModelFromDisk(0, 0, RESNET, 0, Action.NO_DEADLINE, 2, 1, 1), 40);
        fails(new Action.EvictWeights(0, 1, 0), 63);
        fails(new Action.Infer(0, 1, 0, 1, Payload.EMPTY), 82);
        loadAndWarm(RESNET);
        fails(new Action.LoadWeights(0, 1, 0), 53);
        fails(new Action.LoadWeights(0, 0, 1), 13);
        fails(new Action.EvictWeights(0, 0, -1), 13);
        fails(new Action.LoadWeights(0, 0, 0, 0, 1, 0), 51);
        fails(new Action.EvictWeights(0, 0, 0, 0, 1), 61);
        fails(new Action.Infer(0, 0, 0, Long.MAX_VALUE - 1, Long.MAX_VALUE - 2, 0, 1, List.of(), Payload.EMPTY), 81);
        fails(infer(17, List.of(), new byte[0]), 73);
        fails(infer(0, List.of(), new byte[0]), 73);
        fails(raw(List.of(IMAGE, IMAGE)), 74);
        fails(infer(1, List.of(), new byte[100]), 75);
        fails(infer(1, List.of(99), new byte[100]), 77);
        fails(infer(2, List.of(100), new byte[100]), 77);
        fails(infer(1, List.of(100), new byte[100]), 78);
        fails(compressed(List.of(new byte[602_111])), 78);
        succeeds(new Action.EvictWeights(0, 0, 0));
        succeeds(new Action.LoadWeights(0, 1, 0));
    }

    @Test
    void weightsThatGoWhileInUseFailTheActionThatUsedThem() throws Exception {
        Semaphore entered = new Semaphore(0);
        Semaphore proceed = new Semaphore(0);
        Engine real = new EmulatedEngine(new ModelPaths(models), EmulatedEngine.RESNET50);
        worker = new ModelWorker(
                new Engine() {
                    @Override
                    public Model describe(String path, int maxBatchSize, long maxExecTimeNs) throws ActionFailure {
                        return real.describe(path, maxBatchSize, maxExecTimeNs);
                    }

                    @Override
                    public Weights load(Model model) throws ActionFailure {
                        return real.load(model);
                    }

                    @Override
                    public long finish(long beginNs, long profiledNs) {
                        entered.release();
                        proceed.acquireUninterruptibly();
                        return beginNs;
                    }
                },
                Settings.defaults(),
                context(Map.of()));
        succeeds(new Action.LoadModelFromDisk(0, 0, RESNET));

        send(new Action.LoadWeights(0, 0, 0));
        entered.acquire();
        succeeds(new Action.ClearCache(0));
        proceed.release(2);
        assertThat(next().status()).isEqualTo(54);

        succeeds(new Action.LoadWeights(0, 0, 0));
        send(raw(List.of(IMAGE)));
        entered.acquire(2);
        succeeds(new Action.EvictWeights(0, 0, 0));
        proceed.release();
        assertThat(next().status()).isEqualTo(84);
    }

    @Test
    void aLaneRunsOneAtATimeInOrderOfEarliestAndNeverBefore() throws IOException {
        start(Map.of());
        loadAndWarm(RESNET);
        // A result that cannot be stored holds the lane until every action is in it.
        full.set(true);
        send(raw(List.of(IMAGE)));
        await().until(() -> refusals.get() > 0);
        long baseNs = EpochClock.nowNs() + MILLISECONDS.toNanos(500);
        List<Integer> ids = new ArrayList<>(IntStream.range(0, 60).boxed().toList());
        Collections.shuffle(ids, new Random(1));
        ids.forEach(id -> send(new Action.Infer(
                id, 0, 0, baseNs + id * 5_000_000L, Action.NO_DEADLINE, 0, 1, List.of(), Payload.EMPTY)));

        full.set(false);
        next();

        long freeNs = 0;
        long[] delaysNs = new long[ids.size()];
        for (int id = 0; id < ids.size(); id++) {
            Result.Infer result = (Result.Infer) next();
            delaysNs[id] = result.exec().beginNs() - (baseNs + id * 5_000_000L);
            assertThat(result.actionId()).isEqualTo(id);
            assertThat(delaysNs[id]).isNotNegative();
            assertThat(result.exec().beginNs()).isGreaterThanOrEqualTo(freeNs);
            freeNs = result.exec().endNs();
        }
        Arrays.sort(delaysNs);
        System.out.println("the median action began " + delaysNs[delaysNs.length / 2] + " ns after its earliest");
    }

    @Test
    void noResultIsLostWhileTheJournalIsFullAndTheCallerNeverWaits() throws IOException {
        start(Map.of());
        loadAndWarm(RESNET);
        full.set(true);
        send(
                raw(List.of(IMAGE)),
                raw(List.of(IMAGE)),
                new Action.LoadWeights(0, 0, 9),
                new Action.ClearCache(0),
                new Action.GetWorkerState(0));
        await().until(() -> refusals.get() > 6);
        full.set(false);
        assertThat(Stream.generate(this::next)
                        .limit(5)
                        .map(result -> result.ref().type()))
                .containsExactlyInAnyOrder(
                        ActionType.INFER,
                        ActionType.INFER,
                        ActionType.LOAD_WEIGHTS,
                        ActionType.CLEAR_CACHE,
                        ActionType.GET_WORKER_STATE);
    }

    @Test
    void theCatalogueSurvivesATornWriteAndARepeatedLoadSucceedsOnce() throws Exception {
        start(Map.of("gpus", "24"));
        Action load = new Action.LoadModelFromDisk(0, 0, RESNET, 0, Action.NO_DEADLINE, 4000, 16, Long.MAX_VALUE);
        succeeds(load);
        succeeds(new Action.LoadWeights(0, 3999, 23));
        close();
        Files.write(state.resolve("catalogue"), new byte[] {0, 0, 0, 90, 1}, StandardOpenOption.APPEND);

        start(Map.of("gpus", "24"));
        assertThat(state().models()).hasSize(4000);
        assertThat(state().gpus()).hasSize(24).allMatch(gpu -> gpu.modelIds().isEmpty());
        fails(new Action.LoadModelFromDisk(0, 0, "other", 0, Action.NO_DEADLINE, 4000, 16, Long.MAX_VALUE), 40);
        assertThat(((Result.LoadModelFromDisk) ask(load)).copiesCreated()).isEqualTo(4000);
        fails(load, 40);
        succeeds(new Action.LoadModelFromDisk(0, 4000, RESNET));
        close();
        start(Map.of());
        assertThat(state().models()).hasSize(4001);
    }

    @Test
    void readsAModelsFilesAndSaysWhatIsWrongWithBadOnes(@TempDir Path outside) throws IOException {
        start(Map.of());
        byte[] good = modelFile();
        for (Path directory : List.of(models, outside)) {
            Files.write(directory.resolve("m.1.clockwork"), good);
            Files.write(directory.resolve("m.2.clockwork"), good);
            Files.writeString(
                    directory.resolve("m.measurements"),
                    "\uFEFFweights: 0x10 # fast\r\nb1 = 5L, /* x */ b2=7",
                    StandardCharsets.UTF_16LE);
        }
        Result.LoadModelFromDisk load = (Result.LoadModelFromDisk)
                ask(new Action.LoadModelFromDisk(0, 0, models.resolve("m").toString()));
        assertThat(List.of(load.inputSize(), load.outputSize(), (long) load.weightsPages(), load.weightsLoadTimeNs()))
                .containsExactly(30L, 4L, 2L, 16L);
        assertThat(load.batchExecTimesNs()).containsExactly(5L, 7L);

        Files.createSymbolicLink(models.resolve("link"), outside);
        for (String path : List.of(outside + "/m", "../" + outside.getFileName() + "/m", "link/m")) {
            assertThat(refusal(path)).contains("outside the models directory");
        }
        assertThat(refusal("absent")).isEqualTo("absent.1.clockwork: no such file");
        assertThat(refusal("nul\0")).contains("not a valid path");
        assertThat(refusal("builtin:vgg")).contains(RESNET);
        Files.writeString(models.resolve("m.measurements"), "weights = 1;\n\nb1 = 1.5;");
        assertThat(refusal("m")).startsWith("m.measurements: line 3: b1 must be");
        Files.writeString(models.resolve("m.measurements"), "weights = 1; b1 = 1;");
        assertThat(refusal("m")).contains("no setting b2");
        for (int length = 0; length < good.length; length++) {
            Files.write(models.resolve("m.2.clockwork"), Arrays.copyOf(good, length));
            assertThat(refusal("m")).startsWith("m.2.clockwork: the file is cut short");
        }
        Files.writeString(models.resolve("m.1.clockwork"), "<html>Not found</html>");
        assertThat(refusal("m")).contains("not a Clockwork model file");
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "a = 1;~b 2;|line 2: expected '=' or ':' after b",
                "a = 1;~a = 2|line 2: a is set twice",
                "/* x~y */ a = ;|line 2: expected a value for a",
                "g = {~a = 1;|to close the group of line 1",
                "a = 10ms;|line 1: expected a value",
                "a = \"open|line 1: expected a value",
                "a = 1;~}|line 2: expected a setting's name",
                "a = [1, 2|expected a value"
            })
    void aMistakeInAConfigIsNamedWithItsLine(String text, String message) {
        assertThatThrownBy(() -> LibConfig.parse(text.replace('~', '\n'))).hasMessageContaining(message);
    }

    private void start(Map<String, String> options) throws IOException {
        worker = new EmulatedProvider().create(context(options));
    }

    private Map<String, String> config(String memory) throws IOException {
        String text = "WorkerConfig: { memory_settings: {" + memory
                + "}; dirs = (\"a//\" \"b\", [1.5, 2]); allow_zero_size_inputs = TRUE }";
        return Map.of(
                "config", Files.writeString(state.resolve("worker.cfg"), text).toString());
    }

    private WorkerState state() {
        return ((Result.GetWorkerState) ask(new Action.GetWorkerState(0))).state();
    }

    private String refusal(String path) {
        return fails(new Action.LoadModelFromDisk(0, 9, path), 41);
    }

    /** One function, no operations, inputs of 10 and 20 bytes, an output of 4, and two pages. */
    private static byte[] modelFile() {
        ByteBuffer file = ByteBuffer.allocate(1000).order(LITTLE_ENDIAN);
        file.putInt(1)
                .put(new byte[32])
                .putInt(1)
                .putInt(1)
                .put((byte) 'f')
                .putInt(1)
                .putInt(0);
        for (long[] tensors : new long[][] {{10, 20}, {4}}) {
            file.putInt(1).putInt(tensors.length);
            for (long size : tensors) {
                file.put(new byte[20]).putLong(size).putInt(1).putLong(size).put(new byte[12]);
            }
        }
        file.putLong(16 << 20).putInt(1).putInt(2).put(new byte[32]);
        return Arrays.copyOf(file.array(), file.position());
    }
}
