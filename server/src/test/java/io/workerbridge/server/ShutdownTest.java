package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Controller;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Status;
import io.workerbridge.api.Worker;
import io.workerbridge.journal.reader.JournalReader;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.EOFException;
import java.time.Duration;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.agrona.concurrent.IdleStrategy;
import org.junit.jupiter.api.Test;

class ShutdownTest extends ServerFixture {
    private interface Closer {
        void close(Controller controller) throws Exception;
    }

    @Test
    void theWorkerFinishesItsResultsGoOutAndThenGoodbye() throws Exception {
        launchClosable(
                config().shutdownTimeout(Duration.ofMinutes(2)), controller -> controller.sendResult(echo(take())));
        RawController controller = connect();
        controller.hello(1);
        controller.send(RawController.clearCacheFrame(1, 1));
        await().until(() -> held.size() == 1);
        server.shutdown();
        controller.expect(105);
        controller.expectGoodbye(1);
        controller.close();
        server.awaitShutdown();
        try (JournalReader reader = JournalReader.open(directory)) {
            assertThat(reader.position().synced()).isEqualTo(1);
            assertThat(reader.isOpenForWriting()).isFalse();
        }
    }

    @Test
    void aPlainControllerIsToldOfActionsThatCameTooLate() throws Exception {
        CountDownLatch closing = new CountDownLatch(1);
        CountDownLatch answered = new CountDownLatch(1);
        launchClosable(config().shutdownTimeout(Duration.ofMinutes(2)), controller -> {
            closing.countDown();
            answered.await();
        });
        RawController controller = connect();
        awaitCounter("connected", 1);
        server.shutdown();
        closing.await();
        controller.send(RawController.clearCacheFrame(1, 0));
        assertThat(controller.expectError().getStatus()).isEqualTo(Status.SHUTTING_DOWN);
        answered.countDown();
        controller.expectFin();
        assertThat(held).isEmpty();
    }

    @Test
    void aPlainControllerThatNeverStopsSendingGetsAFinAndNoResultTwice() throws Exception {
        // The clock stops once the connection is closing, so that no pause of this test outlasts the time to drain.
        AtomicLong nowNs = new AtomicLong();
        AtomicBoolean isStopping = new AtomicBoolean();
        launch(
                config().clock(() -> isStopping.get() && counter("connected") == 0
                        ? nowNs.get()
                        : nowNs.accumulateAndGet(EpochClock.nowNs(), Math::max)),
                ServerFixture::echoing);
        RawController controller = connect();
        Thread flood = new Thread(() -> assertThatThrownBy(() -> {
            while (true) {
                controller.send(RawController.clearCacheFrame(1, 0));
            }
        }));
        flood.start();
        long[] last = {controller.readAny().messageId()};
        isStopping.set(true);
        server.shutdown();
        assertThatThrownBy(() -> {
                    while (true) {
                        last[0] = controller.readAny().messageId();
                    }
                })
                .isInstanceOf(EOFException.class);
        controller.close();
        flood.join();
        server.awaitShutdown();
        assertThat(counter("acknowledged_sequence")).isEqualTo(last[0]);
    }

    @Test
    void neitherAStuckWorkerNorADeafControllerHoldsItUp() throws Exception {
        CountDownLatch never = new CountDownLatch(1);
        AtomicLong skewNs = new AtomicLong();
        launchClosable(config().clock(() -> EpochClock.nowNs() + skewNs.get()), controller -> never.await());
        connect().hello(1);
        server.sendResult(orphan(1, 30_000_000));
        CompletableFuture<Void> closed = CompletableFuture.runAsync(server::close);
        await().until(() -> skewNs.addAndGet(SECONDS.toNanos(1)) > 0 && closed.isDone());
        closed.get();
        never.countDown();
        assertThat(launchEcho().trouble()).isEmpty();
        assertThat(connect().hello(1).getLastSequence()).isEqualTo(1);
    }

    @Test
    void closingFromTheWorkerOrFromManyThreadsIsSafe() throws Exception {
        launch(config(), controller -> actions -> {
            server.close();
            controller.sendResult(echo(actions.get(0)));
        });
        RawController controller = connect();
        controller.roundTrip(1, 0);
        controller.expectFin();
        controller.close();
        IntStream.range(0, 8).parallel().forEach(i -> server.close());
        server.awaitShutdown();
        assertThat(server.trouble()).contains("shutting down");
    }

    @Test
    void aFatalErrorEndsTheServerWithItsCauseAndFreesTheJournal() {
        IdleStrategy broken = new IdleStrategy() {
            @Override
            public void idle(int workCount) {
                idle();
            }

            @Override
            public void idle() {
                throw new InternalError("fatal");
            }

            @Override
            public void reset() {}
        };
        launch(config().idleStrategy(() -> broken), ServerFixture::echoing);
        assertThatThrownBy(server::awaitShutdown).hasRootCauseMessage("fatal");
        assertThat(launchEcho().trouble()).isEmpty();
    }

    private void launchClosable(ServerConfig.Builder config, Closer closer) {
        record Closable(Controller controller, Queue<Action> held, Closer closer) implements Worker, AutoCloseable {
            @Override
            public void sendActions(List<Action> actions) {
                held.addAll(actions);
            }

            @Override
            public void close() throws Exception {
                closer.close(controller);
            }
        }
        launch(config, controller -> new Closable(controller, held, closer));
    }
}
