package io.workerbridge.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.client.ClientLoop;
import io.workerbridge.client.WorkerClient;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.io.IOException;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class TakeoverTest extends ServerFixture {
    @Test
    void aLateHelloDoesNotReplaceItsOwnController() throws IOException {
        launchEcho();
        // Keep a resumable controller connected, or a socket that is silent for 200 ms would count as a plain one.
        connect().hello(6);
        RawController delayed = connect();
        delayed.send(new byte[] {(byte) RawController.helloFrame(1, 7, 0, 0, 0).header().length});
        RawController live = connect();
        live.hello(7);

        byte[] hello = RawController.helloFrame(1, 7, 0, 0, 0).bytes();
        delayed.send(Arrays.copyOfRange(hello, 1, hello.length));

        assertThat(delayed.expectGoodbye(3)).contains("late");
        live.roundTrip(1, 1);
    }

    @Test
    void aConnectionThatGivesWayToItsOwnControllerIsNotToldToEnd() throws IOException {
        launchEcho();
        RawController first = connect();
        first.hello(7);
        connect().hello(7);
        first.expectGoodbye(3);
    }

    @Test
    void aSucceededControllerIsRefusedWhileItsSuccessorIsThereAndMayReturnAfterwards() throws IOException {
        launchEcho();
        RawController paused = connect();
        paused.hello(1);
        paused.close();
        awaitCounter("connected", 0);
        RawController standby = connect();
        standby.hello(2);

        RawController woken = connect();
        woken.send(RawController.helloFrame(1, 1, 0, 0, 0));
        woken.expectGoodbye(2);
        standby.roundTrip(1, 1);

        standby.close();
        awaitCounter("connected", 0);
        assertThat(connect().hello(1).getNextSequence()).isEqualTo(1);
    }

    @Test
    void aWokenClientYieldsThoughTheWorkerHasRestartedAndForgottenIt() throws Exception {
        int port = launchEcho().address().getPort();
        ClientLoop paused = closing(ClientLoop.manual());
        WorkerClient woken = WorkerClient.connect(clientConfig().loop(paused).build());
        await().pollInSameThread().until(() -> paused.poll() >= 0 && woken.isConnected());
        server.close();
        launch(config().port(port), ServerFixture::echoing);
        RawController standby = connect();
        standby.hello(2);

        CompletableFuture<Result> future = woken.submit(new Action.ClearCache(1));
        await().pollInSameThread().until(() -> paused.poll() >= 0 && future.isDone());

        assertThatThrownBy(future::get).hasMessageContaining("another controller");
        standby.roundTrip(1, 1);
    }
}
