package io.workerbridge.tools.worker.runtime;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.JournalFullException;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Worker;
import io.workerbridge.api.WorkerState;
import io.workerbridge.client.ClientConfig;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.server.ServerConfig;
import io.workerbridge.server.WorkerServer;
import io.workerbridge.tools.testing.Cli;
import io.workerbridge.tools.worker.WorkerContext;
import io.workerbridge.tools.worker.emulated.EmulatedProvider;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import net.jpountz.lz4.LZ4Factory;
import org.agrona.concurrent.BackoffIdleStrategy;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Real servers on a real journal. A crash is the files of one moment, or the journal of one and the record of another.
 */
class RestoreTest extends Cli {
    private final BlockingQueue<Result> results = new LinkedBlockingQueue<>();
    private Worker worker;
    private WorkerServer server;
    private long actionSequence;

    @ParameterizedTest
    @CsvSource({"weights,4,'[[0], [1, 2]]'", "models,4,'[[], []]'", "nothing,0,'[[], []]'"})
    void putsBackWhatItIsAskedTo(String mode, int models, String loaded) throws Exception {
        launch("models");
        register();
        succeed(
                load(3, 0),
                new Action.ClearCache(ref(ActionType.CLEAR_CACHE)),
                load(0, 0),
                load(1, 0),
                load(1, 1),
                load(2, 1),
                evict(1, 0, Action.NO_DEADLINE));

        for (int restart = 0; restart < 2; restart++) {
            launch(mode);
            assertThat(state().models()).hasSize(models);
            assertThat(loaded()).isEqualTo(loaded);
        }
        launch("weights");
        assertThat(state().models()).hasSize(models);
        assertThat(loaded()).isEqualTo(loaded);
    }

    @Test
    void aChangeWhoseResultDiedIsUndoneAndSucceedsWhenItComesAgainThoughLate() throws Exception {
        launch("weights");
        register();
        succeed(load(0, 0));
        closeAll();
        shell("cp -a workerbridge-journal before").ok();
        launch("weights");
        Action.EvictWeights evict = evict(0, 0, Action.NO_DEADLINE);
        Action.LoadWeights load = load(1, 0);
        succeed(evict, load);
        closeAll();
        shell("cp workerbridge-journal/worker/weights before/worker; rm -r workerbridge-journal;"
                        + " mv before workerbridge-journal")
                .ok();

        launch("weights");
        launch("weights");
        assertThat(loaded()).isEqualTo("[[0], []]");
        succeed(new Action.EvictWeights(evict.ref(), 0, 0, 0, 1), new Action.LoadWeights(load.ref(), 1, 0, 0, 1, 0));
        assertThat(ask(evict(1, 0, 1)).status()).isEqualTo(Status.EVICT_WEIGHTS_TOO_LATE);
        launch("weights");
        assertThat(loaded()).isEqualTo("[[1], []]");
    }

    @Test
    void whatAFullJournalHeldUpIsUndoneAndAClearCacheIsToldBeforeALaterLoad() throws Exception {
        launch("weights");
        register();
        succeed(load(0, 0));
        closeAll();
        // Fill it well past the limit, since a journal that is just at its limit may still fit a small result.
        store(Collections.<Result>nCopies(200, output(-1, new byte[10_000])).stream());
        server = closing(WorkerServer.launch(
                config().maxJournalBytes(1 << 20).build(),
                self -> create(self, Map.of("restore", "weights", "gpus", "2"))));
        assertThatThrownBy(() -> server.sendResult(new Result.ClearCache(ActionRef.of(-1, ActionType.CLEAR_CACHE))))
                .isInstanceOf(JournalFullException.class);
        long size = Files.size(journal().resolve("worker/weights"));
        worker.sendActions(List.of(new Action.ClearCache(ref(ActionType.CLEAR_CACHE)), load(1, 0)));
        await().until(() -> Files.size(journal().resolve("worker/weights")) > size);
        shell("cp -a workerbridge-journal killed").ok();

        closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", server.address().getPort()).build(),
                all -> all.stream().filter(result -> result.actionId() != -1).forEach(results::add)));
        await().until(() -> results.stream()
                .anyMatch(result ->
                        result instanceof Result.LoadWeights && result.ref().sequence() == actionSequence));
        launch("weights");
        assertThat(loaded()).isEqualTo("[[1], []]");

        closeAll();
        shell("rm -r workerbridge-journal; mv killed workerbridge-journal").ok();
        launch("weights");
        assertThat(loaded()).isEqualTo("[[0], []]");
    }

    @Test
    void aLongRecordIsFoldedAndSaysTheSame() throws IOException {
        Path path = directory.resolve("weights");
        Random random = new Random(1);
        List<WeightsChange> all = new ArrayList<>();
        try (WeightsFile file = new WeightsFile(path)) {
            for (int sequence = 1; sequence <= 60_000; sequence++) {
                WeightsChange.Kind kind = sequence % 25_000 == 0
                        ? WeightsChange.Kind.CLEAR
                        : WeightsChange.Kind.values()[random.nextInt(2)];
                all.add(new WeightsChange(kind, random.nextInt(2), random.nextInt(5000), sequence));
                file.append(all.get(all.size() - 1));
                file.compact();
            }
        }
        try (WeightsFile file = new WeightsFile(path)) {
            assertThat(file.changes()).hasSizeLessThan(25_000);
            assertThat(WeightsChange.replay(file.changes())).isEqualTo(WeightsChange.replay(all));
        }
    }

    @Test
    void decompressionIsReportedAsCopyingTheInput() throws Exception {
        launch("nothing");
        register();
        succeed(load(0, 0));
        byte[] block = LZ4Factory.safeInstance().fastCompressor().compress(new byte[602_112]);

        Result.Infer result = (Result.Infer) ask(new Action.Infer(
                ref(ActionType.INFER), 0, 0, 0, Action.NO_DEADLINE, 0, 1, List.of(block.length), Payload.wrap(block)));

        assertThat(result.copyInput().durationNs()).isPositive();
        assertThat(result.exec().beginNs()).isEqualTo(result.copyInput().endNs());
        assertThat(result.exec().durationNs()).isEqualTo(2_730_000);
    }

    private ServerConfig.Builder config() {
        return ServerConfig.builder(journal()).port(0).idleStrategy(BackoffIdleStrategy::new);
    }

    private void launch(String mode) {
        closeAll();
        server = closing(
                WorkerServer.launch(config().build(), self -> create(self, Map.of("restore", mode, "gpus", "2"))));
        long before = server.lastSequence();
        results.clear();
        closing(WorkerClient.launch(
                ClientConfig.builder("127.0.0.1", server.address().getPort()).build(), client -> all -> {
                    if (client.position().sequence() > before) {
                        results.addAll(all);
                    }
                }));
    }

    private Worker create(WorkerServer self, Map<String, String> options) {
        try {
            Path state = Files.createDirectories(journal().resolve("worker"));
            worker = new EmulatedProvider()
                    .create(new WorkerContext(self, Optional.of(journal()), options, directory, state));
            return worker;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private ActionRef ref(ActionType type) {
        return new ActionRef(0, type, 5, ++actionSequence, 1, 0, 0, false);
    }

    private Action.LoadWeights load(int model, int gpu) {
        return new Action.LoadWeights(ref(ActionType.LOAD_WEIGHTS), model, gpu, 0, Action.NO_DEADLINE, 0);
    }

    private Action.EvictWeights evict(int model, int gpu, long latestNs) {
        return new Action.EvictWeights(ref(ActionType.EVICT_WEIGHTS), model, gpu, 0, latestNs);
    }

    private void register() throws InterruptedException {
        succeed(new Action.LoadModelFromDisk(
                ref(ActionType.LOAD_MODEL_FROM_DISK), 0, "builtin:resnet50", 0, Action.NO_DEADLINE, 4, 1, 0));
    }

    private Result ask(Action action) throws InterruptedException {
        worker.sendActions(List.of(action));
        return results.take();
    }

    private void succeed(Action... actions) throws InterruptedException {
        for (Action action : actions) {
            assertThat(ask(action)).isNotInstanceOf(Result.Failure.class);
        }
    }

    private WorkerState state() throws InterruptedException {
        return ((Result.GetWorkerState) ask(new Action.GetWorkerState(ref(ActionType.GET_WORKER_STATE)))).state();
    }

    private String loaded() throws InterruptedException {
        return state().gpus().stream().map(WorkerState.Gpu::modelIds).toList().toString();
    }
}
