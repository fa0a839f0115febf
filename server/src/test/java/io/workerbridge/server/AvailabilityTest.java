package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.workerbridge.api.Action;
import io.workerbridge.api.ActionRef;
import io.workerbridge.api.CancellableWorker;
import io.workerbridge.api.Result;
import io.workerbridge.api.Status;
import io.workerbridge.generated.Headers;
import io.workerbridge.protocol.Hello;
import io.workerbridge.support.Uninterruptibly;
import io.workerbridge.testing.Frame;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a controller is told of a worker that cannot work, and how it takes its actions back. */
class AvailabilityTest extends ServerFixture {
    private final CompletableFuture<Void> mayClose = new CompletableFuture<>();
    private volatile String outage;

    @Test
    void anOutageIsAnnouncedBeforeTheFirstWindowAndOnceAtEachChange() throws IOException {
        outage = "no children";
        launchUnsteady();
        RawController told = connect(true, true);
        assertThat(availability(told).getOutage()).isEqualTo("no children");
        told.expect(205);

        outage = null;

        assertThat(availability(told).getOutage()).isEmpty();
        told.roundTrip(1, 1);
        outage = "again";
        assertThat(availability(told).getOutage()).isEqualTo("again");

        RawController older = connect(true, false);
        older.expect(205);
        older.roundTrip(1, 1);
    }

    @Test
    void aStopIsAnnouncedOnceWithTheLastActionThatWasTaken() throws IOException {
        launchUnsteady();
        RawController controller = connect(true, true);
        controller.expect(205);
        controller.roundTrip(1, 1);

        server.shutdown();

        Headers.Availability stop = availability(controller);
        assertThat(List.of(stop.getIsStopping(), stop.getLastActionSequence())).containsExactly(true, 1L);
        controller.send(RawController.clearCacheFrame(2, 2));
        controller.ack(1);
        mayClose.complete(null);
        controller.expectGoodbye(1);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aControllerWithFlowControlHearsOfAStopByAHeartbeatAndItsAcknowledgementIsAwaited(boolean takesWindow)
            throws Exception {
        launchUnsteady();
        RawController controller = connect(takesWindow, false);
        server.sendResult(orphan(1));
        mayClose.complete(null);

        server.shutdown();

        List<Long> heartbeats = new ArrayList<>();
        for (Frame frame = controller.readAny(); frame.type() != 204; frame = controller.readAny()) {
            if (frame.type() == 203 && heartbeats.add(frame.messageId()) && frame.messageId() == 0 && takesWindow) {
                // An ordinary heartbeat comes only after the time that any controller is given.
                controller.ack(1);
            }
        }
        assertThat(heartbeats.stream().filter(id -> id == 1)).hasSize(takesWindow ? 1 : 0);
        assertThat(!takesWindow || heartbeats.contains(0L)).isTrue();
    }

    @Test
    void aCancelNamesAnActionOfThisControllerOrOfAnEarlierOne() throws IOException {
        launchUnsteady();
        RawController earlier = connect();
        earlier.hello(7);
        earlier.send(RawController.clearCacheFrame(0, 1));
        earlier.roundTrip(1, 2);
        RawController later = connect();
        later.hello(8);
        later.expect(105);
        later.send(RawController.clearCacheFrame(0, 1));

        for (long sender : new long[] {0, 7}) {
            later.send(Frame.of(
                    206, 1, Headers.Cancel.newBuilder().setControllerId(sender).build(), new byte[0]));

            assertThat(later.expectError().getControllerId()).isEqualTo(sender == 0 ? 8 : 7);
        }
    }

    @Test
    void aShortJournalTakesNothingFromAControllerThatCanSendItElsewhere() throws IOException {
        launch(config().maxJournalBytes(1 << 20), ServerFixture::echoing);
        while (!ServerSpace.isShort(server)) {
            server.sendResult(orphan(0, 20_000));
        }
        RawController controller = connect(false, true);

        controller.send(RawController.clearCacheFrame(1, 1));

        for (Frame frame = controller.read(); frame.type() != 204; frame = controller.read()) {
            assertThat(frame.type()).isIn(103L, 207L);
        }
        assertThat(counter("refused_actions")).isZero();
    }

    private void launchUnsteady() {
        CountDownLatch asked = new CountDownLatch(1);
        class Unsteady implements CancellableWorker, AutoCloseable {
            @Override
            public void sendActions(List<Action> actions) {
                if (actions.get(0).id() != 0) {
                    server.sendResult(echo(actions.get(0)));
                }
            }

            @Override
            public void cancel(ActionRef action, boolean stopsRunning) {
                server.sendResult(new Result.Failure(action, Status.CANCELLED, "stops: " + stopsRunning));
            }

            @Override
            public Optional<String> outage() {
                asked.countDown();
                return Optional.ofNullable(outage);
            }

            @Override
            public void close() {
                mayClose.join();
            }
        }
        launch(config().shutdownTimeout(Duration.ofMinutes(2)), controller -> new Unsteady());
        closing(() -> mayClose.complete(null));
        Uninterruptibly.await(asked::await);
    }

    private RawController connect(boolean takesWindow, boolean takesAvailability) throws IOException {
        RawController controller = connect();
        controller.hello(Headers.Hello.newBuilder()
                .setVersion(1)
                .setControllerId(Hello.newControllerId())
                .setTakesWindow(takesWindow)
                .setTakesAvailability(takesAvailability)
                .build());
        return controller;
    }

    private static Headers.Availability availability(RawController controller) throws IOException {
        return Headers.Availability.parseFrom(controller.expect(207).header());
    }
}
