package io.workerbridge.client;

import static java.util.concurrent.TimeUnit.HOURS;
import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.within;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Payload;
import io.workerbridge.api.Result;
import io.workerbridge.api.Timing;
import io.workerbridge.client.UnansweredException.Reason;
import io.workerbridge.testing.Frame;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BooleanSupplier;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class WorkerClientTest extends ServerFixture {
    private final List<Result> results = new CopyOnWriteArrayList<>();
    private final List<String> events = new CopyOnWriteArrayList<>();

    @ParameterizedTest
    @ValueSource(longs = {5, -5})
    void aControllerWhoseClockIsOffHasItsWindowsHonouredAndReadsTimingsOnItsOwnClock(long seconds) throws Exception {
        LongSupplier clock = () -> EpochClock.nowNs() + SECONDS.toNanos(seconds);
        launchHolding(config());
        long startNs = clock.getAsLong();
        WorkerClient client = client(clientConfig().clock(clock));
        long earliestNs = startNs + SECONDS.toNanos(60);
        CompletableFuture<Result> future =
                client.submit(new Action.LoadWeights(1, 0, 0, earliestNs, earliestNs + 7, 0));
        client.submit(new Action.LoadWeights(2, 0, 0));

        Action.LoadWeights timed = (Action.LoadWeights) take();
        // An estimate of the offset cannot be wrong by more than the frames took.
        long slackNs = clock.getAsLong() - startNs;
        assertThat(timed.earliestNs()).isCloseTo(earliestNs - SECONDS.toNanos(seconds), within(slackNs));
        assertThat(timed.latestNs() - timed.earliestNs()).isEqualTo(7);
        Action.LoadWeights open = (Action.LoadWeights) take();
        assertThat(List.of(open.earliestNs(), open.latestNs())).containsExactly(Action.AT_ONCE, Action.NO_DEADLINE);

        server.sendResult(new Result.LoadWeights(timed.ref(), Timing.between(timed.earliestNs(), timed.latestNs())));
        Result.LoadWeights result = (Result.LoadWeights) future.get();
        assertThat(result.timing()).isEqualTo(new Timing(earliestNs, earliestNs + 7, 7));
        assertThat(result.ref().receivedNs()).isBetween(startNs - slackNs, clock.getAsLong() + slackNs);
        assertThat(result.ref().answeredNs()).isBetween(result.ref().receivedNs(), clock.getAsLong() + slackNs);
    }

    @Test
    void afterARestartOnlyWhatHasNoStoredResultRunsAgain() throws Exception {
        int port = launchHolding(config().shutdownTimeout(Duration.ofMillis(1)))
                .address()
                .getPort();
        ClientLoop loop = closing(ClientLoop.manual());
        WorkerClient client = client(clientConfig().loop(loop));
        CompletableFuture<Result> stored = client.submit(new Action.ClearCache(7));
        CompletableFuture<Result> lost = client.submit(new Action.ClearCache(7));
        pollUntil(loop, () -> held.size() == 2);
        server.sendResult(echo(take()));
        server.close();

        launch(config().port(port), ServerFixture::echoing);
        pollUntil(loop, lost::isDone);
        assertThat(List.of(stored.get().ref().sequence(), lost.get().ref().sequence()))
                .containsExactly(1L, 2L);
        assertThat(counter("actions:clear_cache")).isEqualTo(1);
        assertThat(events).containsSubsequence("connected", "restarted", "resending 1");
    }

    @Test
    void anOldControllerMeetsANewJournalAndGoesOn(@TempDir Path other) throws Exception {
        int port = launchEcho().address().getPort();
        WorkerClient client = client(clientConfig());
        client.submit(new Action.ClearCache(1)).get();
        server.close();
        directory = other;
        launch(config().port(port), ServerFixture::echoing);
        assertThat(client.submit(new Action.ClearCache(2)).get().actionId()).isEqualTo(2);
        assertThat(client.position().sequence()).isEqualTo(1);
    }

    @Test
    void anEarlierControllersResultsAreMarkedAndTheReplacedClientEnds() throws Exception {
        launchHolding(config());
        WorkerClient first = client(clientConfig());
        CompletableFuture<Result> orphaned = first.submit(new Action.ClearCache(1));
        Action earlier = take();
        CompletableFuture<Result> own = client(clientConfig()).submit(new Action.ClearCache(1));
        Action later = take();
        assertUnanswered(orphaned, Reason.REPLACED);
        assertUnanswered(first.submit(new Action.ClearCache(2)), Reason.REPLACED);
        await().until(() -> events.contains("replaced"));

        server.sendResult(echo(earlier));
        await().until(() -> results.size() == 1);
        assertThat(own).isNotDone();
        server.sendResult(echo(later));
        own.get();
        assertThat(results).extracting(Result::fromEarlierController).containsExactly(true, false);
    }

    @Test
    void aResultFromABareIdCompletesTheOldestMatch() throws Exception {
        launchHolding(config());
        WorkerClient client = client(clientConfig());
        CompletableFuture<Result> first = client.submit(new Action.ClearCache(5));
        CompletableFuture<Result> second = client.submit(new Action.ClearCache(5));
        await().until(() -> held.size() == 2);
        server.sendResult(orphan(5));
        assertThat(first.get().fromEarlierController()).isFalse();
        assertThat(second).isNotDone();
    }

    @Test
    void aSavedPositionResumesInANewClient() throws Exception {
        launchEcho().sendResults(List.of(orphan(1), orphan(2), orphan(3)));
        List<String> saved = new CopyOnWriteArrayList<>();
        ClientLoop loop = closing(ClientLoop.manual());
        AtomicReference<WorkerClient> first = new AtomicReference<>();
        first.set(WorkerClient.connect(
                clientConfig().loop(loop).build(),
                delivered -> saved.add(first.get().position().toString())));
        pollUntil(loop, () -> saved.size() == 3);
        loop.close();
        awaitCounter("acknowledged_sequence", 3);

        client(clientConfig().resumeFrom(ClientPosition.parse(saved.get(0))));
        await().until(() -> results.size() == 2);
        assertThat(results).extracting(Result::actionId).containsExactly(2, 3);
    }

    @Test
    void aResultIsNotAcknowledgedUntilItsCallbackReturns() throws Exception {
        launchEcho();
        AtomicInteger calls = new AtomicInteger();
        AtomicBoolean broken = new AtomicBoolean(true);
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build(), delivered -> {
            calls.incrementAndGet();
            if (broken.get()) {
                throw new NoClassDefFoundError("the database's driver");
            }
        }));
        CompletableFuture<Result> future = client.submit(new Action.ClearCache(1));
        await().until(() -> calls.get() >= 3);
        assertThat(counter("acknowledged_sequence")).isZero();
        broken.set(false);
        future.get();
        awaitCounter("acknowledged_sequence", 1);
        assertThat(counter("actions:clear_cache")).isEqualTo(1);
    }

    @Test
    void twoCallbacksMayCloseEachOthersClients(@TempDir Path other) throws Exception {
        List<WorkerClient> clients = new CopyOnWriteArrayList<>();
        CountDownLatch bothInside = new CountDownLatch(2);
        for (Path journal : List.of(directory, other)) {
            directory = journal;
            launchEcho();
            clients.add(WorkerClient.connect(clientConfig().build(), delivered -> {
                bothInside.countDown();
                await().pollInSameThread().until(() -> bothInside.getCount() == 0);
                clients.forEach(WorkerClient::close);
            }));
        }
        assertThat(clients.stream().map(client -> client.submit(infer(1))).toList())
                .allMatch(future -> future.join().status() == 0);
        await().until(() -> clients.stream().noneMatch(WorkerClient::isConnected));
    }

    @Test
    void aGuestAcknowledgesNothingOfAnotherControllers() throws Exception {
        launchEcho().sendResult(orphan(1));
        WorkerClient guest = client(clientConfig().leaveEarlierResults());
        guest.submit(new Action.ClearCache(2)).get();
        guest.close();
        awaitCounter("connected", 0);
        assertThat(connect().hello(1).getNextSequence()).isEqualTo(1);
    }

    @Test
    void aGapIsReportedAndFailsWhatItMayHaveSwallowed() throws Exception {
        launchHolding(config().retention(Duration.ZERO));
        ClientLoop loop = closing(ClientLoop.manual());
        AtomicBoolean away = new AtomicBoolean(true);
        WorkerClient client = WorkerClient.connect(
                clientConfig().loop(loop).listener(listener()).build(), delivered -> {
                    if (away.getAndSet(false)) {
                        throw new IllegalStateException("hang up");
                    }
                });
        CompletableFuture<Result> swallowed = client.submit(new Action.ClearCache(1));
        pollUntil(loop, () -> held.size() == 1);
        server.sendResult(echo(take()));
        pollUntil(loop, () -> !away.get());

        RawController other = connect();
        other.hello(2);
        other.ack(other.expect(105).messageId());
        await().until(() -> Files.notExists(directory.resolve("queue/19700101-0005V.cq4")));
        other.close();
        awaitCounter("connected", 0);
        pollUntil(loop, swallowed::isDone);
        assertUnanswered(swallowed, Reason.LOST);
        assertThat(events).contains("gap 1 1");
    }

    @Test
    void everyFutureThatCannotBeAnsweredFailsAndSaysWhy() throws Exception {
        launchHolding(config().maxBodyBytes(100));
        WorkerClient client = client(clientConfig().maxUnansweredActions(2).maxUnansweredBytes(150));
        assertUnanswered(client.submit(infer(101)), Reason.TOO_LARGE);
        assertUnanswered(client.submit(infer(151)), Reason.TOO_LARGE);
        CompletableFuture<Result> waiting = client.submit(infer(100));
        assertUnanswered(client.submit(infer(100)), Reason.BUSY);
        assertThatThrownBy(() -> client.sendActions(List.of(infer(1), infer(1))))
                .isInstanceOf(UnansweredException.class);
        assertThat(client.unanswered()).isEqualTo(1);
        client.close();
        assertUnanswered(waiting, Reason.CLOSED);
        assertUnanswered(client.submit(infer(1)), Reason.CLOSED);

        AtomicLong skewNs = new AtomicLong();
        server.close();
        CompletableFuture<Result> late = client(clientConfig()
                        .answerTimeout(Duration.ofHours(1))
                        .timer(() -> EpochClock.nowNs() + skewNs.get()))
                .submit(infer(1));
        await().until(() -> events.stream().anyMatch(event -> event.contains("refused")));
        await().until(() -> skewNs.addAndGet(HOURS.toNanos(2)) > 0 && late.isDone());
        assertThatThrownBy(late::get).hasMessageContainingAll("within 3600000 ms", "refused");
    }

    @Test
    void aWorkerOfAnotherVersionEndsTheClientAndASilentOneIsRedialled() throws Exception {
        AtomicLong skewNs = new AtomicLong();
        ServerSocket worker = closing(new ServerSocket(0, 5, InetAddress.getLoopbackAddress()));
        WorkerClient client = client(ClientConfig.builder("127.0.0.1", worker.getLocalPort())
                .timer(() -> EpochClock.nowNs() + skewNs.get()));
        CompletableFuture<Result> future = client.submit(infer(1));
        assertThat(Frame.read(closing(worker.accept()).getInputStream()).type()).isEqualTo(200);
        skewNs.set(SECONDS.toNanos(11));
        closing(worker.accept())
                .getOutputStream()
                .write(new Frame(204, 0, 1, 1, new byte[] {8, 4}, new byte[0]).bytes());
        assertUnanswered(future, Reason.UNSUPPORTED);
    }

    @Test
    void twentyFourClientsShareAThreadAndSickWorkersDelayNone() throws Exception {
        ClientLoop loop = closing(ClientLoop.start());
        ServerSocket deaf = closing(new ServerSocket(0, 1, InetAddress.getLoopbackAddress()));
        // A port that is bound refuses connections, and cannot be given to one of the servers below.
        Socket down = closing(new Socket());
        down.bind(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0));
        // A name that is malformed fails in the resolver without a query leaving the machine.
        List<CompletableFuture<Result>> stuck = Stream.of(
                        ClientConfig.builder("127.0.0.1", down.getLocalPort()),
                        ClientConfig.builder("127.0.0.1", deaf.getLocalPort()),
                        ClientConfig.builder("[no:such", 1))
                .map(sick -> client(sick.loop(loop)).submit(infer(1)))
                .toList();
        Set<Thread> threads = ConcurrentHashMap.newKeySet();
        List<CompletableFuture<Result>> futures = new ArrayList<>();
        Path root = directory;
        for (int i = 0; i < 21; i++) {
            directory = root.resolve("worker" + i);
            launch(config().maxJournalBytes(1 << 20), ServerFixture::echoing);
            WorkerClient client = closing(WorkerClient.connect(
                    clientConfig().loop(loop).build(), delivered -> threads.add(Thread.currentThread())));
            IntStream.range(0, 100).forEach(id -> futures.add(client.submit(infer(id))));
        }
        assertThat(futures).allMatch(future -> future.join() instanceof Result.Infer);
        assertThat(threads).hasSize(1);
        assertThat(stuck).noneMatch(CompletableFuture::isDone);
    }

    private WorkerClient client(ClientConfig.Builder config) {
        return closing(WorkerClient.connect(config.listener(listener()).build(), results::addAll));
    }

    private ClientListener listener() {
        return new ClientListener() {
            @Override
            public void onConnected(long backlog) {
                events.add("connected");
                throw new IllegalStateException("a listener's exception harms nothing");
            }

            @Override
            public void onDisconnected(String reason) {
                events.add("disconnected: " + reason);
            }

            @Override
            public void onWorkerRestarted() {
                events.add("restarted");
            }

            @Override
            public void onResending(int actions) {
                events.add("resending " + actions);
            }

            @Override
            public void onGap(long firstSequence, long lastSequence) {
                events.add("gap " + firstSequence + " " + lastSequence);
            }

            @Override
            public void onReplaced() {
                events.add("replaced");
            }
        };
    }

    private static Action infer(int bytes) {
        return new Action.Infer(1, 0, 0, 1, Payload.wrap(new byte[bytes]));
    }

    private static void pollUntil(ClientLoop loop, BooleanSupplier condition) {
        await().pollInSameThread().pollInterval(Duration.ofMillis(1)).until(() -> {
            loop.poll();
            return condition.getAsBoolean();
        });
    }

    private static void assertUnanswered(CompletableFuture<Result> future, Reason reason) {
        assertThatThrownBy(future::get)
                .cause()
                .isInstanceOfSatisfying(
                        UnansweredException.class, e -> assertThat(e.reason()).isEqualTo(reason));
    }
}
