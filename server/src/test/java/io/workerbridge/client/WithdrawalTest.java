package io.workerbridge.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.testing.ServerFixture;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

class WithdrawalTest extends ServerFixture {
    @Test
    void aCancelledActionIsNeverSentAgainAndFreesItsRoomAtOnce() throws Exception {
        int port = launchHolding(config()).address().getPort();
        WorkerClient client = closing(
                WorkerClient.connect(clientConfig().maxUnansweredActions(3).build()));
        CompletableFuture<Result> sent = client.submit(new Action.ClearCache(1));
        CompletableFuture<Result> kept = client.submit(new Action.ClearCache(2));
        await().until(() -> held.size() == 2);
        server.close();
        CompletableFuture<Result> unsent = client.submit(new Action.ClearCache(3));

        assertThat(sent.cancel(false) && unsent.cancel(true) && unsent.cancel(true))
                .isTrue();
        assertThat(client.unanswered()).isEqualTo(1);
        CompletableFuture<Result> later = client.submit(new Action.ClearCache(4));
        launch(config().port(port), ServerFixture::echoing);

        assertThat(List.of(kept.get().actionId(), later.get().actionId())).containsExactly(2, 4);
        assertThat(counter("actions:clear_cache")).isEqualTo(2);
        assertThat(kept.cancel(false)).isFalse();
        assertThat(client.unanswered()).isZero();
    }

    @Test
    void cancelsThatRaceWithResultsFreeEachActionsRoomOnce() {
        launchEcho();
        WorkerClient client = closing(WorkerClient.connect(clientConfig().build()));
        Random random = new Random(1);
        Deque<CompletableFuture<Result>> recent = new ArrayDeque<>();
        for (int id = 0; id < 50_000; id++) {
            recent.add(client.submit(new Action.ClearCache(id)));
            while (recent.size() > random.nextInt(5000)) {
                recent.remove().cancel(false);
            }
        }
        client.submit(new Action.ClearCache(-1)).join();
        assertThat(client.unanswered()).isZero();
    }

    @Test
    void anOutageIsToldOnceHoweverManyDialsFail() throws Exception {
        AtomicInteger told = new AtomicInteger();
        ServerSocket rude = closing(new ServerSocket(0, 5, InetAddress.getLoopbackAddress()));
        closing(WorkerClient.connect(ClientConfig.builder("127.0.0.1", rude.getLocalPort())
                .listener(new ClientListener() {
                    @Override
                    public void onDisconnected(String reason) {
                        told.incrementAndGet();
                    }
                })
                .build()));

        for (int dial = 0; dial < 5; dial++) {
            rude.accept().close();
        }

        assertThat(told).hasValue(1);
    }
}
