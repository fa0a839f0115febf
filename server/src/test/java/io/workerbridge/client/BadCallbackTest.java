package io.workerbridge.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.workerbridge.api.Action;
import io.workerbridge.testing.ServerFixture;
import org.junit.jupiter.api.Test;

/** What one client's own code throws must not reach the other clients of its loop. */
class BadCallbackTest extends ServerFixture {
    @Test
    void aReceiveWhileThatThrowsIsTakenToSayYes() throws Exception {
        launchEcho();
        WorkerClient client = closing(WorkerClient.connect(clientConfig()
                .receiveWhile(() -> {
                    throw new IllegalStateException("broken");
                })
                .build()));

        assertThat(client.submit(new Action.ClearCache(1)).get().status()).isZero();
    }

    @Test
    void aClockThatThrowsClosesOnlyItsClient() throws Exception {
        launchEcho();
        ClientLoop loop = closing(ClientLoop.start());
        WorkerClient broken = WorkerClient.connect(clientConfig()
                .loop(loop)
                .clock(() -> {
                    throw new IllegalStateException("broken");
                })
                .build());
        assertThatThrownBy(broken.submit(new Action.ClearCache(1))::get).hasMessageContaining("closed");

        WorkerClient other = WorkerClient.connect(clientConfig().loop(loop).build());

        assertThat(other.submit(new Action.ClearCache(2)).get().status()).isZero();
    }
}
