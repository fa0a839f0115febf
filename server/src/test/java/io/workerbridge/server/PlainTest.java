package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.ActionType;
import io.workerbridge.api.EpochClock;
import io.workerbridge.api.Result;
import io.workerbridge.generated.Headers;
import io.workerbridge.journal.directory.JournalFiles;
import io.workerbridge.testing.Frame;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PlainTest extends ServerFixture {
    @Test
    void aSilentConnectionGetsTheBacklogAndConsumesItOnlyByActing() throws IOException {
        launchEcho().sendResults(List.of(orphan(1), orphan(2)));
        RawController onlooker = connect();
        assertThat(List.of(onlooker.readAny().messageId(), onlooker.readAny().messageId()))
                .containsExactly(1L, 2L);

        RawController controller = connect();
        assertThat(List.of(
                        controller.readAny().messageId(), controller.readAny().messageId()))
                .containsExactly(1L, 2L);
        onlooker.expectFin();
        assertThat(counter("acknowledged_sequence")).isZero();
        controller.roundTrip(3, 0);
        awaitCounter("acknowledged_sequence", 3);
        assertThat(connect().roundTrip(3, 0)).isEqualTo(4);
    }

    @Test
    void skipSendsOnlyAConnectionsOwnResults() throws Exception {
        launchHolding(config().plainBacklog(PlainBacklog.SKIP)).sendResult(orphan(1));
        connect().send(RawController.clearCacheFrame(2, 0));
        Action predecessors = take();
        RawController controller = connect();
        controller.send(RawController.clearCacheFrame(3, 0));
        server.sendResults(List.of(echo(take()), echo(predecessors)).stream()
                .sorted(Comparator.comparing(Result::actionId))
                .toList());

        assertThat(Headers.ClearCacheResult.parseFrom(controller.readAny().header())
                        .getActionId())
                .isEqualTo(3);
        awaitCounter("acknowledged_sequence", 3);
    }

    @Test
    void aSkippedBacklogIsAcknowledgedByTheFirstActionAndAResultForNobodyIsSentFromThenOn() throws Exception {
        launchHolding(config().plainBacklog(PlainBacklog.SKIP)).sendResult(orphan(1));
        RawController controller = connect();
        controller.send(RawController.clearCacheFrame(2, 0));
        take();
        awaitCounter("acknowledged_sequence", 1);

        server.sendResult(new Result.Failure(ActionRef.of(3, ActionType.INFER), 2, "long ".repeat(100)));

        assertThat(controller.expectError().getActionId()).isEqualTo(3);
    }

    @Test
    void eachActionIsNumberedEvenAfterARefusalAndItsControllerIsNotReplacedByOneThatYields() throws Exception {
        launchHolding(config().maxHeldActions(2));
        RawController controller = connect();
        for (int id = 1; id <= 3; id++) {
            controller.send(RawController.clearCacheFrame(id, 0));
        }
        assertThat(controller.expectError().getActionSequence()).isEqualTo(3);
        assertThat(held).map(action -> action.ref().sequence()).containsExactly(1L, 2L);

        RawController standby = connect();
        standby.send(Frame.of(
                200,
                0,
                Headers.Hello.newBuilder()
                        .setVersion(1)
                        .setControllerId(1)
                        .setYields(true)
                        .build(),
                new byte[0]));
        standby.expectGoodbye(2);
    }

    @Test
    void aControllerMayBeSilentBetweenFramesButNotInOne() throws IOException {
        AtomicLong skewNs = new AtomicLong();
        launch(config().clock(() -> EpochClock.nowNs() + skewNs.get()), ServerFixture::echoing);
        RawController controller = connect();
        for (int id = 1; id <= 3; id++) {
            controller.roundTrip(id, 0);
            skewNs.addAndGet(SECONDS.toNanos(11));
            awaitCounter("acknowledged_sequence", id);
        }

        controller.send(Frame.prefix(20, 0, 5));

        await().until(() -> skewNs.addAndGet(SECONDS.toNanos(11)) > 0 && counter("connected") == 0);
    }

    /** It ends while it is plain, while the WELCOME for a late HELLO waits, or after that. */
    @ParameterizedTest
    @ValueSource(ints = {1, 2, 3})
    void aConnectionThatHasEndedKeepsNoSegment(int steps) throws IOException {
        launch(config().maxJournalBytes(128 << 20).retention(Duration.ZERO), ServerFixture::echoing);
        server.sendResult(orphan(1, 1));
        server.sendResult(orphan(2, 30_000_000));
        RawController ending = connect();
        ending.expect(103);
        if (steps > 1) {
            ending.send(RawController.helloFrame(1, 5, 0, 0, 0));
            await().until(() -> counter("received_bytes") > 0);
        }
        if (steps == 3) {
            ending.expect(103);
            ending.expect(201);
        }
        ending.close();

        RawController next = connect();
        next.hello(6);
        next.expect(103);
        next.ack(next.expect(103).messageId());

        await().until(() -> new JournalFiles(directory).segments().stream().noneMatch(segment -> segment.number() < 3));
    }

    @Test
    void aResultThatWasNotWrittenWholeIsNotAcknowledged() throws Exception {
        launchHolding(config());
        RawController controller = connect();
        controller.send(RawController.clearCacheFrame(1, 0));
        server.sendResults(List.of(echo(take()), orphan(2, 40_000_000)));
        awaitCounter("acknowledged_sequence", 1);
        controller.close();
        assertThat(connect().readAny().body()).hasSize(40_000_000);
    }

    @Test
    void aPlainConnectionEndsWithAFinAndNoGoodbyeThoughItHasSentMore() throws IOException {
        launchEcho();
        RawController controller = connect();
        controller.roundTrip(1, 0);
        controller.ack(1);
        controller.send(new byte[300_000]);
        controller.expectFin();
        awaitCounter("protocol_errors", 1);
    }

    @Test
    void connectionsThatArriveTogetherEachGetTheirTurn() throws IOException {
        CountDownLatch arrived = new CountDownLatch(1);
        launch(config(), controller -> actions -> {
            await().until(() -> arrived.getCount() == 0);
            held.addAll(actions);
        });
        for (int id = 0; id < 12; id++) {
            connect().send(RawController.clearCacheFrame(id, 0));
        }
        arrived.countDown();
        await().until(() -> held.size() == 12);
        assertThat(held.stream().map(Action::id)).isSorted();
    }
}
