package io.workerbridge.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.BorrowingWorker;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import io.workerbridge.server.ThreadedWorker;
import io.workerbridge.testing.CuttingProxy;
import io.workerbridge.testing.ServerFixture;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class BorrowingTest extends ServerFixture {
    private static final List<Integer> SIZES = List.of(1, 4000, 602_112, 0, 70_000, 3_000_000, 5, 17 << 20, 9);

    private final List<Payload> keptInputs = new CopyOnWriteArrayList<>();

    private record Borrower(Worker worker) implements BorrowingWorker {
        @Override
        public void sendActions(List<Action> actions) {
            worker.sendActions(actions);
        }
    }

    @Test
    void bodiesOfAnySizeAreWholeDuringTheirCallsThroughCuts() throws Exception {
        launchBorrower();
        CuttingProxy proxy = closing(new CuttingProxy(server.address(), 1, 8, 3_000_000));
        List<Boolean> whole = new CopyOnWriteArrayList<>();
        WorkerClient client = closing(WorkerClient.connect(
                ClientConfig.builder("127.0.0.1", proxy.port()).borrowOutputs().build(), results -> {
                    Result.Infer result = (Result.Infer) results.get(0);
                    whole.add(result.output().equals(input(result.actionId())));
                }));
        client.sendActions(
                IntStream.range(0, SIZES.size()).mapToObj(BorrowingTest::infer).toList());
        await().until(() -> whole.size() == SIZES.size());
        assertThat(whole).containsOnly(true);
        assertThat(List.of(proxy.cuts(0), proxy.cuts(1))).doesNotContain(0);
    }

    @Test
    void aFutureHasItsOwnOutputAndBytesThatWereKeptTooLongSaySo() throws Exception {
        launchBorrower();
        List<Payload> keptOutputs = new CopyOnWriteArrayList<>();
        WorkerClient client = closing(WorkerClient.connect(
                clientConfig().borrowOutputs().build(),
                results -> keptOutputs.add(((Result.Infer) results.get(0)).output())));
        client.sendActions(List.of(infer(1)));
        Result.Infer answer = (Result.Infer) client.submit(infer(2)).get();
        client.submit(infer(4)).get();

        assertThat(answer.output()).isEqualTo(input(2));
        assertThat(List.of(keptInputs.get(0), keptOutputs.get(0))).allSatisfy(kept -> {
            assertThat(kept.length()).isEqualTo(4000);
            assertThatThrownBy(kept::asByteBuffer)
                    .isInstanceOf(IllegalStateException.class)
                    .hasMessageContaining("borrowed for one call");
        });
    }

    @Test
    void aLateAnswerWithABorrowedInputIsRefusedAndHarmsNothing() throws Exception {
        launch(config(), controller -> new Borrower(held::addAll));
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        CompletableFuture<Result> future = client.submit(infer(2));
        client.submit(infer(1));
        Action late = take();
        take();

        assertThatThrownBy(() -> server.sendResults(List.of(orphan(7), echo(late))))
                .isInstanceOf(IllegalArgumentException.class)
                .hasMessageContaining("borrowed for one call");
        server.sendResult(new Result.Infer((Action.Infer) late, Timing.between(1, 2), input(0)));
        assertThat(((Result.Infer) future.get()).output()).isEqualTo(input(0));
        assertThat(server.lastSequence()).isOne();
    }

    @Test
    void aThreadedWorkerKeepsWhatItIsHanded() throws Exception {
        launch(config(), controller -> new Borrower(closing(ThreadedWorker.start(controller, ServerFixture::echo))));
        WorkerClient client = closing(WorkerClient.connect(
                clientConfig().answerTimeout(Duration.ofSeconds(30)).build()));
        List<CompletableFuture<Result>> futures = IntStream.range(0, 200)
                .mapToObj(i -> client.submit(infer(i % 2)))
                .toList();
        for (int i = 0; i < futures.size(); i++) {
            assertThat(((Result.Infer) futures.get(i).get()).output()).isEqualTo(input(i % 2));
        }
    }

    @Test
    void aBorrowedOutputMayBeSentOnAsAnInput() throws Exception {
        launchBorrower();
        CompletableFuture<Payload> last = new CompletableFuture<>();
        WorkerClient client = closing(WorkerClient.launch(
                clientConfig()
                        .borrowOutputs()
                        .listener(new ClientListener() {
                            @Override
                            public void onUnanswered(Action action, UnansweredException cause) {
                                last.completeExceptionally(cause);
                            }
                        })
                        .build(),
                self -> results -> {
                    Result.Infer result = (Result.Infer) results.get(0);
                    if (result.actionId() < 100) {
                        self.sendActions(List.of(new Action.Infer(result.actionId() + 1, 0, 0, 1, result.output())));
                    } else {
                        last.complete(Payload.wrap(result.output().toByteArray()));
                    }
                }));
        client.sendActions(List.of(infer(1)));
        assertThat(last.get()).isEqualTo(input(1));
    }

    @Test
    void anotherThreadCannotReadABorrowedInputEvenDuringTheCall() throws Exception {
        launch(
                config(),
                controller -> new Borrower(actions -> {
                    Payload input = ((Action.Infer) actions.get(0)).input();
                    CompletableFuture.supplyAsync(input::toByteArray, task -> new Thread(task).start())
                            .join();
                    controller.sendResult(echo(actions.get(0)));
                }));
        assertThat(closing(WorkerClient.connect(clientConfig().build()))
                        .submit(infer(1))
                        .get())
                .isInstanceOfSatisfying(
                        Result.Failure.class,
                        failure -> assertThat(failure.message()).contains("borrowed"));
    }

    private void launchBorrower() {
        launch(
                config(),
                controller -> new Borrower(actions -> {
                    keptInputs.add(((Action.Infer) actions.get(0)).input());
                    controller.sendResult(echo(actions.get(0)));
                }));
    }

    private static Action infer(int id) {
        return new Action.Infer(id, 0, 0, 1, input(id));
    }

    private static Payload input(int id) {
        byte[] bytes = new byte[SIZES.get(id)];
        new Random(id).nextBytes(bytes);
        return Payload.wrap(bytes);
    }
}
