package io.workerbridge.server;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.EpochClock;
import io.workerbridge.generated.Headers;
import io.workerbridge.testing.Frame;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ResumableTest extends ServerFixture {
    @Test
    void welcomeTellsOfNoActionThatCameBehindItsHello() throws IOException {
        launchEcho();
        RawController controller = connect();
        ByteArrayOutputStream together = new ByteArrayOutputStream();
        together.write(RawController.helloFrame(1, 7, 0, 0, 0).bytes());
        together.write(RawController.clearCacheFrame(1, 1).bytes());

        controller.send(together.toByteArray());

        Headers.Welcome welcome =
                Headers.Welcome.parseFrom(controller.expect(201).header());
        assertThat(welcome.getLastActionSequence()).isZero();
        assertThat(controller.expect(105).messageId()).isOne();
    }

    @Test
    void welcomesAndNamesTheActionInEachResult() throws IOException {
        launchEcho();
        RawController controller = connect();
        Headers.Welcome welcome = controller.hello(77);
        assertThat(List.of(
                        welcome.getNextSequence(),
                        welcome.getLastSequence(),
                        welcome.getLastActionSequence(),
                        welcome.getMaxBodyBytes()))
                .containsExactly(1L, 0L, 0L, 64L << 20);

        controller.send(RawController.inferFrame(-4, 1, new byte[] {1, 2, 3}));
        Frame frame = controller.expect(103);
        Headers.InferResult result = Headers.InferResult.parseFrom(frame.header());
        assertThat(frame.messageId()).isEqualTo(1);
        assertThat(frame.body()).containsExactly(1, 2, 3);
        assertThat(List.of((long) result.getActionId(), result.getControllerId(), result.getActionSequence()))
                .containsExactly(-4L, 77L, 1L);
        assertThat(result.getActionReceived()).isBetween(1L, result.getResultSent());
        assertThat(controller.readAny().type()).as("a heartbeat").isEqualTo(203);
    }

    @Test
    void aStrangerStartsAfterTheLastAcknowledgedAndAnOldFriendWhereItSays() throws IOException {
        launchEcho().sendResults(List.of(orphan(1), orphan(2), orphan(3), orphan(4)));
        RawController first = connect();
        Headers.Welcome welcome = first.hello(1);
        first.expect(105);
        first.ack(1);
        awaitCounter("acknowledged_sequence", 1);

        RawController stranger = connect();
        assertThat(stranger.hello(2, welcome.toBuilder().setJournalId(5).build(), 999)
                        .getNextSequence())
                .isEqualTo(2);
        stranger.close();
        awaitCounter("connected", 0);
        assertThat(connect().hello(1, welcome, 3).getNextSequence()).isEqualTo(4);
        awaitCounter("acknowledged_sequence", 3);

        RawController forgetful = connect();
        assertThat(forgetful.hello(1, welcome, 0).getNextSequence()).isEqualTo(1);
        assertThat(forgetful.expect(105).messageId()).isEqualTo(1);
        assertThat(counter("acknowledged_sequence")).isEqualTo(3);
    }

    @Test
    void anActionThatIsSentAgainRunsOnceInARunAndAgainInTheNext() throws IOException {
        launch(config(), controller -> actions -> {
            held.addAll(actions);
            echoing(controller).sendActions(actions);
        });
        RawController first = connect();
        Headers.Welcome welcome = first.hello(9);
        first.roundTrip(1, 1);
        first.roundTrip(2, 2);

        RawController second = connect();
        assertThat(second.hello(9, welcome, 2).getLastActionSequence()).isEqualTo(2);
        second.send(RawController.clearCacheFrame(2, 2));
        assertThat(second.roundTrip(3, 3)).isEqualTo(3);
        assertThat(held).map(Action::id).containsExactly(1, 2, 3);
        closeAll();

        launchEcho();
        Headers.Welcome next = connect().hello(9, welcome, 3);
        assertThat(next.getLastActionSequence()).isZero();
        assertThat(next.getJournalId()).isEqualTo(welcome.getJournalId());
        assertThat(next.getRun()).isGreaterThan(welcome.getRun());
    }

    @Test
    void afterTheJournalLostItsTailResultsStartWhereSequencesWereUsedAgain(@TempDir Path backup) throws IOException {
        launchEcho().sendResults(List.of(orphan(1), orphan(2)));
        RawController controller = connect();
        Headers.Welcome welcome = controller.hello(9);
        await().until(() -> counter("synced_sequence") == 2);
        copy(directory, backup.resolve("copy"));
        server.sendResults(List.of(orphan(3), orphan(4), orphan(5)));
        closeAll();

        directory = backup.resolve("copy");
        launchEcho().sendResult(orphan(33));
        server.close();
        launchEcho().sendResults(List.of(orphan(44), orphan(55), orphan(66)));
        RawController back = connect();
        assertThat(back.hello(9, welcome, 3).getNextSequence()).isEqualTo(3);
        assertThat(Headers.ClearCacheResult.parseFrom(back.expect(105).header()).getActionId())
                .isEqualTo(33);
        awaitCounter("acknowledged_sequence", 2);
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 3})
    void aPositionFromARunThatARestoreTookAwayIsNeverAnAcknowledgement(int lostRuns, @TempDir Path backup)
            throws IOException {
        launchEcho()
                .sendResults(IntStream.range(0, 20).mapToObj(id -> orphan(id)).toList());
        Headers.Welcome first = connect().hello(9);
        connect().hello(9, first, 20);
        closeAll();
        copy(directory, backup.resolve("copy"));
        Headers.Welcome lost = null;
        for (int run = 0; run < lostRuns; run++) {
            launchEcho()
                    .sendResults(
                            IntStream.range(0, 40).mapToObj(id -> orphan(id)).toList());
            lost = connect().hello(9);
            closeAll();
        }
        directory = backup.resolve("copy");

        for (int run = 0; run < 4; run++) {
            launchEcho();
            assertThat(connect().hello(9, lost, 60).getNextSequence()).isEqualTo(21);
            server.sendResults(IntStream.range(0, 50).mapToObj(id -> orphan(id)).toList());
            closeAll();
            assertThat(counter("acknowledged_sequence")).isEqualTo(20);
        }
    }

    @Test
    void aBadHelloIsToldWhyAndDisplacesNobody() throws IOException {
        launchEcho();
        RawController current = connect();
        Headers.Welcome welcome = current.hello(1);
        Map<Frame, Integer> reasons = Map.of(
                RawController.helloFrame(2, 5, 0, 0, 0), 4,
                RawController.helloFrame(1, 0, 0, 0, 0), 3,
                RawController.helloFrame(1, 5, welcome.getJournalId(), welcome.getRun(), 1), 3,
                RawController.helloFrame(1, 5, welcome.getJournalId(), welcome.getRun(), -1), 3);
        for (Map.Entry<Frame, Integer> bad : reasons.entrySet()) {
            RawController newcomer = connect();
            newcomer.send(bad.getKey());
            assertThat(newcomer.expectGoodbye(bad.getValue())).contains("HELLO");
        }
        assertThat(current.roundTrip(1, 1)).isEqualTo(1);
    }

    @Test
    void anActionWithNoSequenceIsAProtocolError() throws IOException {
        launchEcho();
        RawController controller = connect();
        controller.hello(1);
        controller.send(RawController.clearCacheFrame(1, 0));
        assertThat(controller.expectGoodbye(3)).contains("start at 1");
    }

    @Test
    void anAckPastWhatWasSentIsAProtocolError() throws IOException {
        launchEcho();
        RawController controller = connect();
        controller.hello(1);
        controller.ack(controller.roundTrip(1, 1) + 1);
        assertThat(controller.expectGoodbye(3)).contains("ACK");
        assertThat(counter("acknowledged_sequence")).isZero();
    }

    @Test
    void aReplacedControllerGetsTheRestOfItsFrameAndThenGoodbye() throws IOException {
        launchEcho().sendResult(orphan(1, 30_000_000));
        RawController old = connect();
        old.hello(1);
        connect().hello(2);
        assertThat(old.expect(103).body()).hasSize(30_000_000);
        old.expectGoodbye(2);
    }

    @Test
    void aHelloThatComesLateStillMakesTheConnectionResumable() throws IOException {
        launchEcho().sendResult(orphan(1));
        RawController slow = connect();
        assertThat(slow.expect(105).messageId()).isEqualTo(1);
        assertThat(slow.hello(5).getNextSequence()).isEqualTo(1);
        assertThat(slow.expect(105).messageId()).isEqualTo(1);
    }

    @Test
    void theWelcomeForALateHelloWaitsForTheEndOfAResultThatIsHalfSent() throws IOException {
        launchEcho().sendResult(orphan(1, 30_000_000));
        RawController slow = connect();
        await().until(() -> counter("sent_bytes") > 0);
        slow.send(RawController.helloFrame(1, 5, 0, 0, 0));
        await().until(() -> counter("received_bytes") > 0);

        assertThat(slow.expect(103).body()).hasSize(30_000_000);
        slow.expect(201);
        assertThat(slow.expect(103).messageId()).isOne();
    }

    @Test
    void aSecondHelloIsAProtocolErrorAndSoIsSilence() throws IOException {
        AtomicLong skewNs = new AtomicLong();
        launch(config().clock(() -> EpochClock.nowNs() + skewNs.get()), ServerFixture::echoing);
        RawController twice = connect();
        twice.hello(1);
        twice.send(RawController.helloFrame(1, 1, 0, 0, 0));
        assertThat(twice.expectGoodbye(3)).contains("out of place");

        RawController silent = connect();
        silent.hello(2);
        silent.fallSilent();
        await().until(() -> skewNs.addAndGet(SECONDS.toNanos(11)) > 0 && counter("connected") == 0);
        assertThat(silent.expectGoodbye(3)).contains("nothing was received");
    }

    @Test
    void actionsReachTheWorkerOneAtATimeAndInOrderHoweverTheyArrive() throws IOException {
        List<List<Action>> calls = Collections.synchronizedList(new ArrayList<>());
        launch(config(), controller -> calls::add);
        RawController controller = connect();
        ByteArrayOutputStream opening = new ByteArrayOutputStream();
        opening.writeBytes(RawController.helloFrame(1, 5, 0, 0, 0).bytes());
        opening.writeBytes(RawController.inferFrame(1, 1, new byte[40]).bytes());
        for (byte each : opening.toByteArray()) {
            controller.send(new byte[] {each});
        }
        ByteArrayOutputStream burst = new ByteArrayOutputStream();
        IntStream.rangeClosed(2, 5000)
                .forEach(id ->
                        burst.writeBytes(RawController.clearCacheFrame(id, id).bytes()));
        controller.send(burst.toByteArray());

        await().until(() -> calls.size() == 5000);
        assertThat(calls).allMatch(call -> call.size() == 1);
        assertThat(calls.stream().map(call -> call.get(0).id()))
                .isEqualTo(IntStream.rangeClosed(1, 5000).boxed().toList());
    }

    @Test
    void actionsAreTakenDuringALongReplay() throws Exception {
        launchHolding(config());
        IntStream.range(0, 100).forEach(id -> server.sendResult(orphan(id, 1_000_000)));
        RawController controller = connect();
        controller.hello(1);
        controller.expect(103);
        controller.send(RawController.clearCacheFrame(7, 1));
        assertThat(take().id()).isEqualTo(7);
        assertThat(counter("replayed_results")).isLessThan(100);
    }

    private static void copy(Path from, Path to) throws IOException {
        try (Stream<Path> paths = Files.walk(from)) {
            for (Path path : paths.filter(each -> !each.endsWith("lock")).toList()) {
                Files.copy(path, to.resolve(from.relativize(path)));
            }
        }
    }
}
