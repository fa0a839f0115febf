package io.workerbridge.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.workerbridge.api.Action;
import io.workerbridge.api.Result;
import io.workerbridge.testing.RawController;
import io.workerbridge.testing.ServerFixture;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class StandbyTest extends ServerFixture {
    @Test
    void aStandbyWaitsUntilTheWorkerIsFree() throws Exception {
        launchEcho();
        RawController active = connect();
        active.hello(1);
        WorkerClient standby =
                closing(WorkerClient.connect(clientConfig().waitForTurn().build()));
        CompletableFuture<Result> future = standby.submit(new Action.ClearCache(1));
        await().until(() -> counter("refusals") > 0);
        active.roundTrip(1, 1);
        assertThat(standby.whenConnected()).isNotDone();

        active.close();

        standby.whenConnected().get();
        assertThat(future.get().status()).isZero();
    }

    @Test
    void theWaitForAFirstConnectionEndsWithTheClient() {
        launchEcho().close();
        WorkerClient client = WorkerClient.connect(clientConfig().build());
        client.close();
        assertThatThrownBy(client.whenConnected()::get).hasCauseInstanceOf(UnansweredException.class);
    }

    @Test
    void aResultOnWhichTheCallbackKeepsThrowingCanBeSkipped() {
        launchEcho();
        List<String> told = new CopyOnWriteArrayList<>();
        ClientListener skipping = new ClientListener() {
            @Override
            public boolean onCallbackFailed(Result result, int failures, Throwable thrown) {
                told.add(result.actionId() + " " + failures + " " + thrown.getMessage());
                return failures == 3;
            }
        };
        WorkerClient client =
                closing(WorkerClient.connect(clientConfig().listener(skipping).build(), results -> {
                    if (results.get(0).actionId() == 1) {
                        throw new IllegalStateException("bad");
                    }
                }));

        assertThat(IntStream.range(0, 3)
                        .mapToObj(id -> client.submit(new Action.ClearCache(id)))
                        .toList())
                .allMatch(future -> future.join().status() == 0);
        assertThat(told).containsExactly("1 1 bad", "1 2 bad", "1 3 bad");
        awaitCounter("acknowledged_sequence", 3);
    }
}
