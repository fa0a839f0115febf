package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.api.Timing;
import io.workerbridge.api.Worker;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.support.Uninterruptibly;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CyclicBarrier;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class ThreadedWorkerTest extends ServerFixture {
    @Test
    void aDeadlineIsKeptWhileEveryThreadIsBusy() throws InterruptedException {
        BlockingQueue<Result> results = new LinkedBlockingQueue<>();
        Semaphore gate = new Semaphore(0);
        ThreadedWorker worker = closing(ThreadedWorker.start(results::addAll, action -> {
            gate.acquire();
            return echo(action);
        }));
        closing(() -> gate.release(5));
        long nowNs = EpochClock.nowNs();

        worker.sendActions(List.of(
                infer(0, Action.AT_ONCE, Action.NO_DEADLINE),
                infer(1, Action.AT_ONCE, nowNs + HOURS.toNanos(1)),
                infer(2, nowNs + MILLISECONDS.toNanos(100), nowNs + MILLISECONDS.toNanos(400)),
                infer(3, Action.AT_ONCE, nowNs + MILLISECONDS.toNanos(200))));

        await().until(() -> results.size() == 2);
        assertThat(EpochClock.nowNs()).isGreaterThan(nowNs + MILLISECONDS.toNanos(400));
        assertThat(results).allMatch(result -> result.actionId() >= 2 && result.status() == Status.INFER_TOO_LATE);
        results.clear();
        gate.release(2);
        assertThat(List.of(results.take(), results.take())).map(Result::status).containsOnly(0);
        assertThat(worker.inputBytes()).isZero();
    }

    @Test
    void whateverGoesWrongInTheFunctionIsThatActionsResult() {
        launch(
                config().maxBodyBytes(100),
                controller -> ThreadedWorker.start(controller, action -> switch (action.id()) {
                    case 0 -> throw new IOException("no\nmodel");
                    case 1 -> throw new StackOverflowError();
                    case 2 -> null;
                    case 3 -> orphan(99);
                    case 4 ->
                        new Result.Infer((Action.Infer) action, Timing.between(1, 1), Payload.wrap(new byte[101]));
                    default -> {
                        Thread.currentThread().interrupt();
                        yield echo(action);
                    }
                }));
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));

        assertThat(IntStream.range(0, 7)
                        .mapToObj(id -> client.submit(infer(id, Action.AT_ONCE, Action.NO_DEADLINE))
                                .join())
                        .map(result -> result instanceof Result.Failure failure ? failure.message() : "success"))
                .zipSatisfy(
                        List.of(
                                "IOException: no\\nmodel",
                                "StackOverflowError",
                                "no result",
                                "another action's",
                                "too large",
                                "success",
                                "success"),
                        (message, expected) -> assertThat(message).contains(expected));
    }

    @Test
    void runsAsManyAtOnceAsItHasThreadsAndEachWithinItsWindow() {
        CyclicBarrier together = new CyclicBarrier(3);
        Queue<Long> earlyByNs = new ConcurrentLinkedQueue<>();
        launch(
                config(),
                controller -> ThreadedWorker.start("test", 3, controller, action -> {
                    earlyByNs.add(((Action.Scheduled) action).earliestNs() - EpochClock.nowNs());
                    together.await();
                    return echo(action);
                }));
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        long nowNs = EpochClock.nowNs();

        assertThat(client.submit(infer(0, Action.AT_ONCE, 1)).join().status()).isEqualTo(Status.INFER_TOO_LATE);
        assertThat(IntStream.range(0, 90)
                        .mapToObj(id -> client.submit(
                                infer(id, nowNs + MILLISECONDS.toNanos(id * 7 % 200), Action.NO_DEADLINE)))
                        .toList())
                .allMatch(future -> future.join().status() == 0);
        assertThat(earlyByNs).hasSize(90).allMatch(ns -> ns <= 0);
    }

    @Test
    void atShutdownWhatWaitsGetsStatusThreeOrIsSentToTheNextRunInItsOrder() throws Exception {
        Function<Controller, Worker> threaded = controller -> ThreadedWorker.start(controller, ServerFixture::echo);
        int port = launch(config(), threaded).address().getPort();
        WorkerClient told = closing(WorkerClient.connect(clientConfig().build()));
        CompletableFuture<Result> failed = told.submit(infer(0, Long.MAX_VALUE - 1, Action.NO_DEADLINE));
        awaitCounter("held_actions", 1);
        server.close();
        assertThat(failed.get().status()).isEqualTo(Status.SHUTTING_DOWN);
        told.close();

        launch(config().port(port), threaded);
        WorkerClient patient = closing(
                WorkerClient.connect(clientConfig().resendAfterShutdown().build()));
        List<CompletableFuture<Result>> futures = IntStream.range(0, 3)
                .mapToObj(id -> patient.submit(infer(id, Long.MAX_VALUE - 9 - id, Action.NO_DEADLINE)))
                .toList();
        awaitCounter("held_actions", 3);
        server.close();
        launch(config().port(port), ServerFixture::echoing);

        assertThat(futures.stream().map(future -> ((Result.Infer) future.join()).actionId()))
                .containsExactly(0, 1, 2);
    }

    @Test
    void aBatchsResultsAreSentTogetherAndALimitThatThrowsIsTakenAsOne() {
        Queue<Integer> sizes = new ConcurrentLinkedQueue<>();
        CompletableFuture<Void> allAreQueued = new CompletableFuture<>();
        AtomicInteger asked = new AtomicInteger();
        ThreadedWorker worker = ThreadedWorker.startBatching(
                "test",
                1,
                () -> {
                    allAreQueued.join();
                    return 3 / asked.getAndIncrement();
                },
                results -> sizes.add(results.size()),
                (actions, results) -> results.sendResults(
                        actions.stream().map(ServerFixture::echo).toList()));

        worker.sendActions(
                IntStream.range(0, 4).<Action>mapToObj(Action.ClearCache::new).toList());
        allAreQueued.complete(null);
        worker.close();

        assertThat(sizes).containsExactly(1, 3);
    }

    @Test
    void aWrapperThatWaitsForItsThreadedWorkerOnTheIoThreadIsAnswered() {
        launch(config(), controller -> {
            BlockingQueue<Result> results = new LinkedBlockingQueue<>();
            ThreadedWorker inner = closing(ThreadedWorker.start(results::addAll, ServerFixture::echo));
            return actions -> {
                inner.sendActions(actions);
                Uninterruptibly.await(() -> controller.sendResult(results.take()));
            };
        });
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));

        assertThat(IntStream.range(0, 100)
                        .mapToObj(id -> client.submit(new Action.ClearCache(id)))
                        .toList())
                .allMatch(future -> future.join().status() == 0);
    }

    @Test
    void aControllerThatRefusesEveryResultEndsNoThread() {
        Queue<Integer> offered = new ConcurrentLinkedQueue<>();
        ThreadedWorker worker = ThreadedWorker.start(
                results -> {
                    offered.add(results.get(0).actionId());
                    throw new IllegalArgumentException("no");
                },
                ServerFixture::echo);

        worker.sendActions(List.of(new Action.ClearCache(1), new Action.ClearCache(2)));
        worker.close();

        assertThat(offered).containsExactly(1, 1, 2, 2);
    }

    @Test
    void aResultThatIsKeptForARepeatedIdAnswersEachAction() {
        Map<Integer, Result> cache = new ConcurrentHashMap<>();
        launch(
                config(),
                controller -> ThreadedWorker.start(
                        controller, action -> cache.computeIfAbsent(action.id(), id -> echo(action))));
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));

        for (int i = 0; i < 3; i++) {
            CompletableFuture<Result> future = client.submit(infer(7, Action.AT_ONCE, Action.NO_DEADLINE));
            await().until(future::isDone);
            assertThat(future.join()).isInstanceOf(Result.Infer.class);
        }
    }

    @Test
    void aBatchIsWhatWasWaitingAndWhatItsHandlerLeavesUnansweredFails() throws Exception {
        Semaphore mayRun = new Semaphore(0);
        BlockingQueue<List<Integer>> batches = new LinkedBlockingQueue<>();
        Queue<Integer> statuses = new ConcurrentLinkedQueue<>();
        ThreadedWorker worker = closing(ThreadedWorker.startBatching(
                "batches", 1, () -> 3, results -> statuses.add(results.get(0).status()), (actions, results) -> {
                    batches.add(actions.stream().map(Action::id).toList());
                    mayRun.acquire();
                    results.sendResult(echo(actions.get(0)));
                }));
        worker.sendActions(List.of(infer(0, Action.AT_ONCE, Action.NO_DEADLINE)));
        assertThat(batches.take()).containsExactly(0);
        IntStream.range(1, 5).forEach(id -> worker.sendActions(List.of(infer(id, Action.AT_ONCE, Action.NO_DEADLINE))));
        worker.sendActions(List.of(infer(5, Long.MAX_VALUE / 2, Action.NO_DEADLINE)));

        mayRun.release(3);
        await().until(() -> statuses.size() == 5);
        assertThat(batches).containsExactly(List.of(1, 2, 3), List.of(4));
        assertThat(statuses).containsExactly(0, 0, Status.RUNTIME_ERROR, Status.RUNTIME_ERROR, 0);
    }

    @Test
    void anOverdueActionIsNotPassedByThoseThatCameAfterIt() throws Exception {
        Semaphore mayRun = new Semaphore(0);
        Queue<Integer> ran = new ConcurrentLinkedQueue<>();
        ThreadedWorker worker = closing(ThreadedWorker.start(results -> {}, action -> {
            mayRun.acquire();
            ran.add(action.id());
            return echo(action);
        }));
        List<Integer> ids = List.of(0, 1, 2, 3, 4);
        ids.forEach(id -> worker.sendActions(List.of(infer(id, id == 2 ? 1 : Action.AT_ONCE, Action.NO_DEADLINE))));

        mayRun.release(ids.size());
        await().until(() -> ran.size() == ids.size());
        assertThat(ran).containsExactlyElementsOf(ids);
    }

    private static Action infer(int id, long earliestNs, long latestNs) {
        return new Action.Infer(id, 0, 0, earliestNs, latestNs, 0, 1, List.of(), Payload.EMPTY);
    }
}
